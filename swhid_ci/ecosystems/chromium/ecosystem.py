"""Finds the directories that have a Chromium or Android note, and decides which files each library owns.

A *note* is a hand-written file that describes vendored code, such as Chromium's `README.chromium` or Android's
`METADATA`.

A note usually describes the one library in its directory. But it may describe several dependencies, or a library whose
source is fetched at build time and is not in the tree at all.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection, Iterator
from itertools import islice

from ...core.names import join, to_bytes, to_text
from ...ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.manifest_paths import parse_quietly, resolve_manifest_path, unclaimed_checker, vendored_paths_of
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.notes import code_files, has_code
from ...lockfile.model import Identity
from .metadata import parse_metadata
from .readme import Dependency, parse_general_readme, parse_note, parse_suffixed_readme

_METADATA = b"METADATA"
# File names that are used only for notes.
_NOTE = rb"(?i)readme\.(?:chromium|google|version|android|third[_-]?party)"
_PLATFORMS = rb"win(?:32|64|dows)?|mingw|msvc|cygwin|dos|unix|linux|mac(?:os)?|osx|ios|\w*bsd|solaris|aix|vms|cmake"
# The name of an ordinary README, such as `README`, `README.md` or `README.win32.txt`.
_GENERAL_README = rb"(?i)readme(?:\.(?:%s))?(?:\.(?:md|markdown|txt|rst|adoc|html?|org))?" % _PLATFORMS
_MAX_SHIM_FILES = 4  # a shim is the project's own wrapper for a library that is not in its tree

_Notes = dict[bytes, list[Dependency]]  # the dependencies that each directory's notes describe


class Chromium(Ecosystem):
    """Finds the libraries that `README.chromium`, `METADATA` and similar notes describe."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return vendored_paths_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        notes = _find_notes(directory)
        for root, dependencies in notes.items():
            third_party = [dependency for dependency in dependencies if not dependency.is_first_party]
            yield from _assign_paths(directory, root, third_party, notes)

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        """Yield the directories that have a note but none of the code that it describes."""
        notes = _find_notes(directory)
        for root, dependencies in notes.items():
            if not any(_is_vendored(directory, root, dependency, notes) for dependency in dependencies):
                yield root


def _find_notes(directory: Directory) -> _Notes:
    """Return the dependencies of each subdirectory that has a note, in order of path.

    A note at the top of the project is ignored, because it describes the project itself to those who copy it.
    """
    is_unclaimed = unclaimed_checker(directory)
    by_directory = {}
    for root, children in directory.children.items():
        candidates = sorted(name for name in children if name == _METADATA or name.lower().startswith(b"readme"))
        if not candidates:
            continue
        is_project_root = not join(directory.path, root)
        if is_project_root or not is_unclaimed(root) or is_fixture(root):
            continue
        notes = []
        for file_name in candidates:
            note = _read_note(directory, join(root, file_name))
            if note:
                notes.append(note)
        if notes:
            by_directory[root] = _merge_notes(notes)
    return dict(sorted(by_directory.items()))


def _read_note(directory: Directory, name: bytes) -> list[Dependency] | None:
    """Parse a possible note with the parser for its name. Errors in a file that may be a plain README are ignored."""
    file_name = posixpath.basename(name)
    if file_name == _METADATA:
        return directory.parsed_once(name, parse_metadata)
    if re.fullmatch(_NOTE, file_name):
        return directory.parsed_once(name, parse_note)
    if re.fullmatch(_GENERAL_README, file_name):
        return parse_quietly(directory, name, parse_general_readme)
    return parse_quietly(directory, name, parse_suffixed_readme)


def _merge_notes(notes: list[list[Dependency]]) -> list[Dependency]:
    """Combine the notes in one directory. A copy may have a note from each project that it passed through.

    The note with the most dependencies wins, and then a note with a version. The notes may describe different
    versions, so the others supply only a missing name, licence or CPE, and only if there is a single dependency.
    """
    best = max(notes, key=lambda note: (len(note), note[0].identity.stated_version is not None))
    if len(best) > 1:
        return best
    identity = best[0].identity
    for note in notes:
        other = note[0].identity
        identity = identity._replace(
            name=identity.name or other.name,
            license=identity.license or other.license,
            cpe=identity.cpe or other.cpe,
        )
    return [best[0]._replace(identity=identity)]


def _assign_paths(
    directory: Directory, root: bytes, dependencies: list[Dependency], note_directories: Collection[bytes]
) -> Iterator[Library]:
    """Divide the directory `root` among the dependencies that its note describes.

    If there are several, each owns the files and subdirectories that are named after it. The first dependency with no
    such paths owns the rest of the directory.
    """
    children = _children_by_name(directory, root, note_directories) if len(dependencies) > 1 else {}
    assigned: set[bytes] = set()
    unmatched = []
    for dependency in dependencies:
        paths = _pop_matching_paths(children, dependency)
        if paths:
            assigned.update(paths)
            identity = _with_default_name(dependency.identity, directory, paths[0])
            yield Library(to_text(paths[0]), identity, tuple(paths))
        else:
            unmatched.append(dependency)
    if not unmatched:
        return
    excluded = {*note_directories, *assigned} if assigned else note_directories  # avoids a copy in the usual case
    if _is_vendored(directory, root, unmatched[0], excluded):
        identity = _with_default_name(unmatched[0].identity, directory, root)
        yield Library(to_text(root) or identity.name, identity, (root,))


def _children_by_name(directory: Directory, root: bytes, note_directories: Collection[bytes]) -> dict[str, list[bytes]]:
    """Group the children of `root` by normalised name. Skip subdirectories that have their own note, or no code."""
    children: dict[str, list[bytes]] = {}
    for child in sorted(directory.children[root]):
        name = join(root, child)
        if name in directory.files:
            stem = child.partition(b".")[0]
            children.setdefault(_normalise(to_text(stem)), []).append(name)
        elif name not in note_directories and has_code(directory, name, note_directories):
            children.setdefault(_normalise(to_text(child)), []).append(name)
    return children


def _pop_matching_paths(children: dict[str, list[bytes]], dependency: Dependency) -> list[bytes]:
    """Remove and return the paths that are named after a dependency, or that contain its licence file."""
    for name in (dependency.identity.name, dependency.full_name, _licence_directory(dependency)):
        key = _normalise(name)
        if key and key in children:
            return children.pop(key)
    return []


def _normalise(name: str) -> str:
    """Return a name in lower case, without punctuation or a `.js` suffix."""
    return re.sub(r"[\W_]|\.js$", "", name.lower())


def _licence_directory(dependency: Dependency) -> str:
    """Return the subdirectory that has the licence file, such as `src` for `src/LICENSE`, or an empty string."""
    path = to_text(resolve_manifest_path(b"", dependency.licence_file) or b"")
    first_component, slash, _ = path.partition("/")
    return first_component if slash else ""


def _with_default_name(identity: Identity, directory: Directory, path: bytes) -> Identity:
    """Name a library after its path if its note has no name."""
    return identity._replace(name=identity.name or directory.name_of(path))


def _is_vendored(directory: Directory, root: bytes, dependency: Dependency, excluded: Collection[bytes]) -> bool:
    """Return whether a third-party dependency's code is in `root`, outside the `excluded` paths.

    If the source is fetched at build time, a few files next to the note are the project's own shims and do not count.
    """
    code = list(islice(code_files(directory, root, excluded), _MAX_SHIM_FILES + 1))
    if not code or dependency.is_first_party:
        return False
    source_directory = to_bytes(_licence_directory(dependency))
    is_source_missing = bool(source_directory) and not directory.has(join(root, source_directory))
    if not dependency.is_fetched_later and not is_source_missing:
        return True
    has_only_shims = len(code) <= _MAX_SHIM_FILES and all(posixpath.dirname(name) == root for name in code)
    return not has_only_shims


ECOSYSTEM = Chromium()
