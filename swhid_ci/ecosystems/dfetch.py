"""dfetch: `dfetch.yaml` says what to fetch, and a `.dfetch_data.yaml` with each copy what was fetched."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core import limits
from ..core.names import is_within, join, to_text
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.fixtures import is_fixture
from ..ecosystem_base.lead_validation import git_lead
from ..ecosystem_base.model import Directory, Library, Unreadable, field
from ..ecosystem_base.notes import noted, plain_text, ref_in, repository_name
from ..ecosystem_base.records import free_test, homes, name_at, parsed_if_sound, parsed_yaml, places_of, resolved
from ..lockfile.model import Identity

_MANIFEST, _OF_A_FOLDER = b"dfetch.yaml", b".dfetch_data.yaml"
_OF_A_FILE = b".dfetch_data-%s.yaml"
_ARCHIVE = r"(?i)\.(?:zip|tgz|tar(?:\.\w+)?)(?:$|\?)"


class _Source(NamedTuple):
    url: str = ""
    tag: str = ""
    revision: str = ""
    is_git: bool = False


class _Project(NamedTuple):
    name: str
    destination: str  # from the manifest's folder
    source: _Source


class Dfetch(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return places_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        fetched = dict(_fetched(directory))
        wanted = dict(_wanted(directory, is_in_use=bool(fetched)))
        for name in sorted(filter(free_test(directory), fetched.keys() | wanted.keys())):
            if join(directory.path, name) and not is_fixture(name):
                record = directory.parsed_once(fetched[name], _source_in) if name in fetched else None
                identity = _identity(record, wanted.get(name), directory.name_of(name))
                yield Library(to_text(name) or identity.name, identity, (name,))


def _fetched(directory: Directory) -> Iterator[tuple[bytes, bytes]]:
    """Each folder or file that has a record, with that record."""
    yield from ((folder, join(folder, _OF_A_FOLDER)) for folder in directory.holding(_OF_A_FOLDER))
    for name in directory.files:
        if b".dfetch_data-" in name:
            folder, base = posixpath.split(name)
            file = re.fullmatch(rb"(?s)\.dfetch_data-(.+)\.yaml", base)
            if file and join(folder, file[1]) in directory.files:
                yield join(folder, file[1]), name
    # The entry may be that one file.
    if b"" in directory.files and directory.read(beside := b"../" + _OF_A_FILE % posixpath.basename(directory.path)):
        yield b"", beside


def _wanted(directory: Directory, is_in_use: bool) -> Iterator[tuple[bytes, _Project]]:
    for home in homes(directory, _MANIFEST):
        name = name_at(directory, join(home, _MANIFEST))
        is_ours = is_in_use or name in directory.files
        projects = (
            directory.parsed_once(name, _projects_in) if is_ours else parsed_if_sound(directory, name, _projects_in)
        )
        for project in projects or ():
            path = resolved(home, project.destination)
            if path and not is_within(home, path) and directory.has(name_at(directory, path)):
                yield name_at(directory, path), project


def _identity(record: _Source | None, project: _Project | None, folder: str) -> Identity:
    """What was fetched counts before what is wanted."""
    wanted, name = (project.source, plain_text(project.name)) if project else (_Source(), None)
    source = record or wanted
    if re.search(_ARCHIVE, source.url):  # its revision is its hash or its address
        source, is_git = source._replace(revision=""), False
    else:
        name = name or repository_name(source.url)
        is_git = source.is_git or (wanted.is_git and wanted.url == source.url)
    lead = git_lead(source.url, is_git)
    identity = noted("dfetch", name or folder, source.tag, source.revision, lead)
    return identity._replace(lead_ref=_ref_of(source) if lead else None)


def _ref_of(source: _Source) -> str | None:
    is_subversions = source.revision.isdigit() and len(source.revision) < 40
    return ref_in(source.tag) or (None if is_subversions else ref_in(source.revision))


def _source_in(text: str) -> _Source:
    table = field(parsed_yaml(text), dict, "dfetch")
    if not table:
        raise Unreadable(1, "it has no `dfetch` mapping")
    url, tag, revision = (field(table, str, key) for key in ("remote_url", "tag", "revision"))
    limits.IDENTITY_LENGTH.check(len(url))
    # Of Subversion, dfetch records the revision's number even with a tag.
    return _Source(url, tag, revision, is_git=_is_whole_commit(revision) or bool(tag and not revision))


def _projects_in(text: str) -> list[_Project]:
    manifest = field(parsed_yaml(text), dict, "manifest")
    if not isinstance(manifest.get("projects"), list):
        raise Unreadable(1, "it has no `manifest` with a list of `projects`")
    remotes = field(manifest, list, "remotes")
    limits.RECORDED_LIBRARIES.check(len(manifest["projects"]))
    bases = {field(each, str, "name"): field(each, str, "url-base") for each in remotes}
    defaults = [each for each in remotes if field(each, str, "default").lower() in ("true", "yes", "on")] or remotes
    bases[""] = field(defaults[0], str, "url-base") if defaults else ""
    return [_project(each, bases) for each in manifest["projects"] if field(each, str, "name")]


def _project(table: dict[str, Any], bases: dict[str, str]) -> _Project:
    name, tag, revision = (field(table, str, key) for key in ("name", "tag", "revision"))
    url = field(table, str, "url") or _joined(
        bases.get(field(table, str, "remote"), ""), field(table, str, "repo-path")
    )
    limits.IDENTITY_LENGTH.check(len(url))
    is_git = field(table, str, "vcs") == "git" or _is_whole_commit(revision)
    return _Project(name, field(table, str, "dst") or name, _Source(url, tag, revision, is_git))


def _joined(base: str, path: str) -> str:
    """`git@host` takes a colon."""
    base = base.rstrip("/")
    separator = "" if base.endswith(":") else ":" if "@" in base and ":" not in base else "/"
    return base + separator + path if base and path else base


def _is_whole_commit(revision: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{40}", revision))


ECOSYSTEM = Dfetch()
