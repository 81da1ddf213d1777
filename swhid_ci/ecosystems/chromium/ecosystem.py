"""Which folders have a note, and which files each of its dependencies has."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection, Iterator
from itertools import islice

from ...core.names import join, to_bytes, to_text
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.notes import code_in, has_code
from ...ecosystem_base.records import free_test, parsed_if_sound, places_of, resolved
from ...lockfile.model import Identity
from .metadata import in_metadata
from .readme import Dependency, in_a_note, in_a_projects_readme, in_any_readme

_METADATA = b"METADATA"
_NOTE = rb"(?i)readme\.(?:chromium|google|version|android|third[_-]?party)"
_PLATFORMS = rb"win(?:32|64|dows)?|mingw|msvc|cygwin|dos|unix|linux|mac(?:os)?|osx|ios|\w*bsd|solaris|aix|vms|cmake"
_ANY_README = rb"(?i)readme(?:\.(?:%s))?(?:\.(?:md|markdown|txt|rst|adoc|html?|org))?" % _PLATFORMS
_MOST_SHIMS = 4  # files with which a project reaches a library that is not in its tree


class Chromium(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return places_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        notes = _notes(directory)
        for folder, dependencies in notes.items():
            theirs = [each for each in dependencies if not each.is_the_projects_own]
            yield from _shared_out(directory, folder, theirs, notes)

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        notes = _notes(directory)
        for folder, dependencies in notes.items():
            if not any(_is_there(directory, folder, each, notes) for each in dependencies):
                yield folder


def _notes(directory: Directory) -> dict[bytes, list[Dependency]]:
    """By folder. One at the top of the project is what the project says of itself, to those who copy it."""
    found, is_free = {}, free_test(directory)
    for folder, names in directory.children.items():
        files = sorted(name for name in names if name == _METADATA or name[:6].lower() == b"readme")
        if files and join(directory.path, folder) and is_free(folder) and not is_fixture(folder):
            notes = [note for name in files if (note := _read(directory, join(folder, name)))]
            if notes:
                found[folder] = _merged(notes)
    return dict(sorted(found.items()))


def _read(directory: Directory, name: bytes) -> list[Dependency] | None:
    base = posixpath.basename(name)
    if base == _METADATA:
        return directory.parsed_once(name, in_metadata)
    if re.fullmatch(_NOTE, base):
        return directory.parsed_once(name, in_a_note)
    return parsed_if_sound(directory, name, in_any_readme if re.fullmatch(_ANY_README, base) else in_a_projects_readme)


def _merged(notes: list[list[Dependency]]) -> list[Dependency]:
    """A copy may have the note of each project that it came through. They may be of different versions."""
    first, *others = max(notes, key=lambda note: (len(note), note[0].identity.stated_version is not None))
    said = [note[0].identity for note in notes if len(note) == 1 and not others]
    identity = first.identity
    for each in said:
        identity = identity._replace(
            name=identity.name or each.name, license=identity.license or each.license, cpe=identity.cpe or each.cpe
        )
    return [first._replace(identity=identity), *others]


def _shared_out(
    directory: Directory, folder: bytes, dependencies: list[Dependency], noted: Collection[bytes]
) -> Iterator[Library]:
    """Of several dependencies, each has what is called after it. The first of the others has the rest of the folder."""
    taken: set[bytes] = set()
    rest = []
    children = _by_plain_name(directory, folder, noted) if len(dependencies) > 1 else {}
    for each in dependencies:
        names = (_plain(name) for name in (each.identity.name, each.other_name, _licence_folder(each)))
        if paths := next(filter(None, (children.pop(name, None) for name in names if name)), None):
            taken.update(paths)
            yield Library(to_text(paths[0]), _named(each.identity, directory, paths[0]), tuple(paths))
        else:
            rest.append(each)
    if rest and _is_there(directory, folder, rest[0], {*noted, *taken} if taken else noted):
        identity = _named(rest[0].identity, directory, folder)
        yield Library(to_text(folder) or identity.name, identity, (folder,))


def _by_plain_name(directory: Directory, folder: bytes, noted: Collection[bytes]) -> dict[str, list[bytes]]:
    found: dict[str, list[bytes]] = {}
    for child in sorted(directory.children[folder]):
        name = join(folder, child)
        if name in directory.files:
            found.setdefault(_plain(to_text(child.partition(b".")[0])), []).append(name)
        elif name not in noted and has_code(directory, name, noted):
            found.setdefault(_plain(to_text(child)), []).append(name)
    return found


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|\.js$", "", name.lower())


def _licence_folder(dependency: Dependency) -> str:
    """The folder beside the note in which its licence is said to lie."""
    first, slash, _ = to_text(resolved(b"", dependency.licence_file) or b"").partition("/")
    return first if slash else ""


def _named(identity: Identity, directory: Directory, path: bytes) -> Identity:
    return identity._replace(name=identity.name or directory.name_of(path))


def _is_there(directory: Directory, folder: bytes, dependency: Dependency, others: Collection[bytes]) -> bool:
    """Where the source is fetched at build time, a few loose files beside the note are the project's own."""
    code = list(islice(code_in(directory, folder, others), _MOST_SHIMS + 1))
    source = to_bytes(_licence_folder(dependency))
    is_elsewhere = dependency.is_fetched_later or (source and not directory.has(join(folder, source)))
    are_shims = len(code) <= _MOST_SHIMS and all(posixpath.dirname(name) == folder for name in code)
    return bool(code) and not dependency.is_the_projects_own and not (is_elsewhere and are_shims)


ECOSYSTEM = Chromium()
