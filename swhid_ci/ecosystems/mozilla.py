"""Finds libraries from `moz.yaml`, the file in which Mozilla's projects describe each vendored library.

    origin:
      name: dav1d
      release: 1.4.0
    vendoring:
      url: https://code.videolan.org/videolan/dav1d
      vendor-directory: third_party/dav1d

A *note* is one such file. It is either in its library's directory, or anywhere in the tree with a `vendor-directory`
that points there. The git URL in it becomes the library's `lead`: a suggested upstream, which `prove` has to confirm.
"""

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
from ..ecosystem_base.licences import from_list
from ..ecosystem_base.manifest_paths import (
    has_directory,
    parse_quietly,
    parse_yaml_manifest,
    relative_name,
    resolve_manifest_path,
    unclaimed_checker,
    vendored_paths_of,
)
from ..ecosystem_base.model import Directory, Library, field
from ..ecosystem_base.notes import clean_name, code_files, has_code, identity_from_note, is_commit, stated_version
from ..ecosystem_base.repository_urls import git_lead
from ..git.repository import Repository
from ..lockfile.model import Identity

_NOTE = b"moz.yaml"
# The values of `source-hosting` that imply a git repository.
_GIT_HOSTS = ("github", "gitlab", "googlesource", "codeberg", "git", "angle")
# A library owns a whole directory if its note lists more than this share of the code. The rest is probably renamed.
_WHOLE_DIRECTORY_SHARE = 0.9


class _Note(NamedTuple):
    """The contents of a `moz.yaml`."""

    identity: Identity  # its name is empty if the note has none
    vendor_directory: str  # relative to the top of the source tree; empty for the note's own directory
    files: list[str]  # the destinations, if single files are copied into a directory that may be mostly the project's


class Mozilla(Ecosystem):
    """Finds the libraries that `moz.yaml` files describe."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return vendored_paths_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        libraries: dict[tuple[bytes, ...], Library] = {}
        for note_directory, note in _find_notes(directory):
            paths = _library_paths(directory, note_directory, note)
            if paths and paths not in libraries:
                name = note.identity.name or directory.name_of(paths[0])
                libraries[paths] = Library(to_text(paths[0]) or name, note.identity._replace(name=name), paths)
        return iter(libraries.values())

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        """Return the directories that have a note but no code."""
        return (parent for parent in directory.directories_containing(_NOTE) if not has_code(directory, parent))


def _find_notes(directory: Directory) -> Iterator[tuple[bytes, _Note]]:
    """Yield the notes inside and then outside a directory, each with the project path of the directory it is in."""
    is_unclaimed = unclaimed_checker(directory)
    for parent in directory.directories_containing(_NOTE):
        if is_unclaimed(parent) and not is_fixture(parent):
            note = directory.parsed_once(join(parent, _NOTE), _parse_note)
            if note:
                yield join(directory.path, parent), note
    for path in _notes_outside(directory):
        note = parse_quietly(directory, relative_name(directory, path), _parse_note)
        if note:
            yield posixpath.dirname(path), note


def _notes_outside(directory: Directory) -> list[bytes]:
    """Return the paths of possible notes outside a directory. Without git, only its ancestors are searched."""
    if not directory.path:
        return []
    project = directory.contents.project
    if project.repository:
        paths = _notes_in_repository(project.repository, project.prefix)
    else:
        paths = [join(parent, _NOTE) for parent in (b"", *ancestors(directory.path))]
    return [path for path in paths if relative_name(directory, path).startswith(b"../")]


@cache
def _notes_in_repository(repository: Repository, prefix: bytes) -> list[bytes]:
    """Return the paths of the tracked and untracked notes in the project, which is at `prefix` in the repository."""
    arguments = ("ls-files", "-coz", "--full-name", "--exclude-standard", ":(top,glob)**/moz.yaml")
    output = repository.attempt(*arguments, GIT_LITERAL_PATHSPECS="0").stdout
    start = prefix + b"/" if prefix else b""
    paths = {path.removeprefix(start) for path in output.split(b"\0") if path and path.startswith(start)}
    return [path for path in sorted(paths) if not is_fixture(posixpath.dirname(path))]


def _library_paths(directory: Directory, note_directory: bytes, note: _Note) -> tuple[bytes, ...]:
    """Return the names in `directory` that a note's library owns, or none if the library is elsewhere."""
    candidates: list[bytes | None] = [note_directory]
    if note.vendor_directory:
        # Mozilla's source tree may be a subdirectory of the project, so try each directory above the note as its top.
        candidates = [resolve_manifest_path(top, note.vendor_directory) for top in (b"", *ancestors(note_directory))]
    for vendor_directory in candidates:
        if not vendor_directory:
            continue
        root = relative_name(directory, vendor_directory)
        if note.files:
            files = _existing_files(directory, note_directory, vendor_directory, note)
            if files:
                return _directory_or_files(directory, root, files)
        elif has_directory(directory, vendor_directory):
            return (root,) if has_code(directory, root) else ()
    return ()


def _existing_files(directory: Directory, note_directory: bytes, vendor_directory: bytes, note: _Note) -> set[bytes]:
    """Return the listed files that are in `directory`. A destination may start with `{yaml_dir}` or `{vendor_dir}`."""
    files = set()
    for destination in note.files:
        base = note_directory if destination.startswith("{yaml_dir}") else vendor_directory
        path = resolve_manifest_path(base, re.sub(r"^\{(?:yaml|vendor)_dir\}/*", "", destination))
        if not path:
            continue
        name = relative_name(directory, path)
        if name in directory.files:
            files.add(name)
            continue
        # A note's update actions often change a file's extension, such as from .c to .cpp.
        parent, file_name = posixpath.split(name)
        stem = file_name.partition(b".")[0].lower()
        for sibling in directory.by_stem(parent).get(stem, ()):
            if join(parent, sibling) in directory.files:
                files.add(join(parent, sibling))
    return files


def _directory_or_files(directory: Directory, root: bytes, files: set[bytes]) -> tuple[bytes, ...]:
    """Return `root` if the files are nearly all of its code, and otherwise the files themselves."""
    code = set(code_files(directory, root))
    if len(code & files) > _WHOLE_DIRECTORY_SHARE * len(code):
        return (root,)
    return tuple(sorted(files))


def _parse_note(text: str) -> _Note | None:
    """Parse a `moz.yaml`. Return None if it has no `origin`, as when it only says where to file the project's bugs."""
    table = parse_yaml_manifest(text)
    origin = field(table, dict, "origin")
    if not origin:
        return None
    vendoring = field(table, dict, "vendoring")
    is_git = field(vendoring, str, "source-hosting") in _GIT_HOSTS
    lead = git_lead(field(vendoring, str, "url"), is_git) or git_lead(field(origin, str, "url"))

    name = clean_name(field(origin, str, "name")) or ""
    release = field(origin, str, "release")
    revision = field(origin, str, "revision")
    if revision and is_commit(stated_version(release) or ""):  # only the revision is reliably kept up to date
        release = ""
    identity = identity_from_note(_NOTE.decode(), name, release, revision, lead)

    licence_names = field(origin, list, "license") or [field(origin, str, "license")]
    identity = identity._replace(license=from_list(licence_names, operator=None))
    return _Note(identity, field(vendoring, str, "vendor-directory"), _file_destinations(vendoring))


def _file_destinations(vendoring: dict[str, Any]) -> list[str]:
    """Return the destinations of the files that are copied individually. The format has two ways to list them."""
    mappings = field(vendoring, list, "individual-files")
    file_names = field(vendoring, list, "individual-files-list")
    limits.RECORDED_LIBRARIES.check(len(mappings) + len(file_names))
    prefix = field(vendoring, str, "individual-files-default-destination")
    limits.IDENTITY_LENGTH.check(len(prefix))
    destinations = [field(mapping, str, "destination") for mapping in mappings]
    destinations += [prefix + name for name in file_names if isinstance(name, str)]
    return destinations


ECOSYSTEM = Mozilla()
