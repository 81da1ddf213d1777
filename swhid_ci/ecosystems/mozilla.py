"""Mozilla's `moz.yaml`. It lies in its library's folder, or names that folder from anywhere in the tree."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from ..core import limits
from ..core.names import ancestors, join, to_text
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.fixtures import is_fixture
from ..ecosystem_base.lead_validation import git_lead
from ..ecosystem_base.licences import from_list
from ..ecosystem_base.model import Directory, Library, field
from ..ecosystem_base.notes import code_in, has_code, is_commit, noted, plain_text, stated_version
from ..ecosystem_base.records import free_test, has_folder, name_at, parsed_if_sound, parsed_yaml, places_of, resolved
from ..git.repository import Repository
from ..lockfile.model import Identity

_NOTE = b"moz.yaml"
_GIT_HOSTS = ("github", "gitlab", "googlesource", "codeberg", "git", "angle")
_MOSTLY = 0.9  # of a folder; the rest are files that were renamed


class _Note(NamedTuple):
    identity: Identity  # its name is empty where the note gives none
    vendor_directory: str  # from the top of the source tree; empty for the note's own folder
    files: list[str]  # where only these are taken, into a folder that may be mostly the project's


class Mozilla(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return places_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        found: dict[tuple[bytes, ...], Identity] = {}
        for home, note in _notes(directory):
            if paths := _paths(directory, home, note):
                found.setdefault(paths, note.identity._replace(name=note.identity.name or directory.name_of(paths[0])))
        return (Library(to_text(paths[0]) or each.name, each, paths) for paths, each in found.items())

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        return (folder for folder in directory.holding(_NOTE) if not has_code(directory, folder))


def _notes(directory: Directory) -> Iterator[tuple[bytes, _Note]]:
    """Each with its folder's path from the project's directory."""
    for folder in filter(free_test(directory), directory.holding(_NOTE)):
        if not is_fixture(folder) and (note := directory.parsed_once(join(folder, _NOTE), _note_in)):
            yield join(directory.path, folder), note
    for name in _outside(directory):
        if note := parsed_if_sound(directory, name_at(directory, name), _note_in):
            yield posixpath.dirname(name), note


def _outside(directory: Directory) -> list[bytes]:
    if not directory.path:
        return []
    project = directory.contents.project
    above = [join(folder, _NOTE) for folder in (b"", *ancestors(directory.path))]
    paths = _in_git(project.repository, project.prefix) if project.repository else above
    return [path for path in paths if name_at(directory, path).startswith(b"../")]


@cache
def _in_git(repository: Repository, prefix: bytes) -> list[bytes]:
    listing = ("ls-files", "-coz", "--full-name", "--exclude-standard", ":(top,glob)**/moz.yaml")
    listed = repository.attempt(*listing, GIT_LITERAL_PATHSPECS="0").stdout
    start = prefix + b"/" if prefix else b""
    paths = sorted({name.removeprefix(start) for name in listed.split(b"\0") if name and name.startswith(start)})
    return [path for path in paths if not is_fixture(posixpath.dirname(path))]


def _paths(directory: Directory, home: bytes, note: _Note) -> tuple[bytes, ...]:
    """Within the entry. The source tree may be part of the project, so each folder above is tried as its top."""
    tops = [b"", *ancestors(home)]
    folders = [resolved(top, note.vendor_directory) for top in tops] if note.vendor_directory else [home]
    for folder in filter(None, folders):
        if note.files and (files := _files(directory, home, folder, note)):
            return _folder_if_mostly(directory, name_at(directory, folder), files)
        if not note.files and has_folder(directory, folder):
            return (name_at(directory, folder),) if has_code(directory, name_at(directory, folder)) else ()
    return ()


def _files(directory: Directory, home: bytes, folder: bytes, note: _Note) -> set[bytes]:
    """An update action often gives a file another extension, such as .cpp for .c."""
    found = set()
    for destination in note.files:
        start = home if destination.startswith("{yaml_dir}") else folder
        path = resolved(start, re.sub(r"^\{(?:yaml|vendor)_dir\}/*", "", destination))
        if path and (name := name_at(directory, path)) in directory.files:
            found.add(name)
        elif path:
            parent, base = posixpath.split(name)
            namesakes = directory.by_stem(parent).get(base.partition(b".")[0].lower(), ())
            found.update(join(parent, each) for each in namesakes if join(parent, each) in directory.files)
    return found


def _folder_if_mostly(directory: Directory, folder: bytes, files: set[bytes]) -> tuple[bytes, ...]:
    code = set(code_in(directory, folder))
    return (folder,) if len(code & files) > _MOSTLY * len(code) else tuple(sorted(files))


def _note_in(text: str) -> _Note | None:
    """None for one that only says where the project's own code has its bugs filed."""
    table = parsed_yaml(text)
    origin, vendoring = field(table, dict, "origin"), field(table, dict, "vendoring")
    if not origin:
        return None
    is_git = field(vendoring, str, "source-hosting") in _GIT_HOSTS
    lead = git_lead(field(vendoring, str, "url"), is_git) or git_lead(field(origin, str, "url"))
    name, release, revision = (field(origin, str, key) for key in ("name", "release", "revision"))
    if is_commit(stated_version(release) or "") and revision:  # only the revision is sure to be kept up
        release = ""
    identity = noted(_NOTE.decode(), plain_text(name) or "", release, revision, lead)
    licence = from_list(field(origin, list, "license") or [field(origin, str, "license")], None)
    return _Note(identity._replace(license=licence), field(vendoring, str, "vendor-directory"), _taken(vendoring))


def _taken(vendoring: dict[str, Any]) -> list[str]:
    named, listed = field(vendoring, list, "individual-files"), field(vendoring, list, "individual-files-list")
    limits.RECORDED_LIBRARIES.check(len(named) + len(listed))
    default = field(vendoring, str, "individual-files-default-destination")
    limits.IDENTITY_LENGTH.check(len(default))
    return [field(each, str, "destination") for each in named] + [
        default + each for each in listed if isinstance(each, str)
    ]


ECOSYSTEM = Mozilla()
