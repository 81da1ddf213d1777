"""Finds libraries from dfetch, a tool that copies repositories and archives into a project.

The project's `dfetch.yaml` lists what to fetch and where to put it:

    manifest:
      projects:
        - {name: cpputest, url: "https://github.com/cpputest/cpputest.git", tag: v4.0, dst: ext/cpputest}

dfetch records what it has fetched in a metadata file. That is `.dfetch_data.yaml` inside a directory, or
`.dfetch_data-NAME.yaml` next to a single file. Either the manifest or the metadata is enough to find a library. If the
source is a git repository, its URL becomes the library's `lead`: a suggested upstream, which `prove` has yet to
confirm.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core import limits
from ..core.names import is_within, join, to_text
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.fixtures import is_fixture
from ..ecosystem_base.manifest_paths import (
    manifest_directories,
    parse_quietly,
    parse_yaml_manifest,
    relative_name,
    resolve_manifest_path,
    unclaimed_checker,
    vendored_paths_of,
)
from ..ecosystem_base.model import Directory, Library, ManifestError, field
from ..ecosystem_base.notes import clean_name, identity_from_note, repository_name, valid_ref
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.model import Identity

_MANIFEST = b"dfetch.yaml"
_DIRECTORY_METADATA = b".dfetch_data.yaml"
_FILE_METADATA = b".dfetch_data-%s.yaml"
_ARCHIVE_URL = r"(?i)\.(?:zip|tgz|tar(?:\.\w+)?)(?:$|\?)"
_FULL_COMMIT_LENGTH = 40


class _Source(NamedTuple):
    """Where a library comes from: a git repository, a Subversion repository or an archive."""

    url: str = ""
    tag: str = ""
    revision: str = ""
    is_git: bool = False  # False also if that is unknown


class _Project(NamedTuple):
    """A library in `dfetch.yaml`, which calls it a project."""

    name: str
    destination: str  # relative to the manifest's directory
    source: _Source


class Dfetch(Ecosystem):
    """Finds the directories and files that dfetch has fetched, or that its manifest lists."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return vendored_paths_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        metadata_files = dict(_find_metadata_files(directory))
        projects = dict(_find_projects(directory, has_metadata=bool(metadata_files)))
        is_unclaimed = unclaimed_checker(directory)
        for name in sorted(metadata_files.keys() | projects.keys()):
            is_project_root = not join(directory.path, name)
            if not is_unclaimed(name) or is_project_root or is_fixture(name):
                continue
            fetched = None
            if name in metadata_files:
                fetched = directory.parsed_once(metadata_files[name], _parse_metadata)
            identity = _library_identity(fetched, projects.get(name), directory.name_of(name))
            yield Library(to_text(name) or identity.name, identity, (name,))


def _find_metadata_files(directory: Directory) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name of each fetched directory or file, with the name of its metadata file."""
    for root in directory.directories_containing(_DIRECTORY_METADATA):
        yield root, join(root, _DIRECTORY_METADATA)

    for name in directory.files:
        if b".dfetch_data-" not in name:
            continue
        parent, file_name = posixpath.split(name)
        match = re.fullmatch(rb"(?s)\.dfetch_data-(.+)\.yaml", file_name)
        if match and join(parent, match[1]) in directory.files:
            yield join(parent, match[1]), name

    if b"" in directory.files:  # the entry is a single file, so its metadata is outside it
        metadata_file = b"../" + _FILE_METADATA % posixpath.basename(directory.path)
        if directory.read(metadata_file):
            yield b"", metadata_file


def _find_projects(directory: Directory, has_metadata: bool) -> Iterator[tuple[bytes, _Project]]:
    """Yield each project whose destination exists in the directory, with the destination's name."""
    for manifest_directory in manifest_directories(directory, _MANIFEST):
        manifest = relative_name(directory, join(manifest_directory, _MANIFEST))
        if has_metadata or manifest in directory.files:
            projects = directory.parsed_once(manifest, _parse_manifest)
        else:  # the manifest may be unrelated to this entry, so its errors are not reported
            projects = parse_quietly(directory, manifest, _parse_manifest)
        for project in projects or ():
            path = resolve_manifest_path(manifest_directory, project.destination)
            if not path or is_within(manifest_directory, path):
                continue
            name = relative_name(directory, path)
            if directory.has(name):
                yield name, project


def _library_identity(fetched: _Source | None, project: _Project | None, default_name: str) -> Identity:
    """Return a library's identity. What dfetch has fetched takes precedence over what the manifest requests."""
    requested = project.source if project else _Source()
    name = clean_name(project.name) if project else None
    source = fetched or requested
    if re.search(_ARCHIVE_URL, source.url):
        source = source._replace(revision="")  # an archive's revision is its hash or its URL
        is_git = False
    else:
        name = name or repository_name(source.url)
        is_git = source.is_git or (requested.is_git and requested.url == source.url)
    lead = git_lead(source.url, is_git)
    identity = identity_from_note("dfetch", name or default_name, source.tag, source.revision, lead)
    return identity._replace(lead_ref=_git_ref(source) if lead else None)


def _git_ref(source: _Source) -> str | None:
    """Return a source's tag, or else its revision unless that is a Subversion revision number."""
    tag = valid_ref(source.tag)
    if tag:
        return tag
    if source.revision.isdigit() and len(source.revision) < _FULL_COMMIT_LENGTH:
        return None
    return valid_ref(source.revision)


def _parse_metadata(text: str) -> _Source:
    """Parse a `.dfetch_data.yaml`."""
    table = field(parse_yaml_manifest(text), dict, "dfetch")
    if not table:
        raise ManifestError(1, "it has no `dfetch` mapping")
    url = field(table, str, "remote_url")
    tag = field(table, str, "tag")
    revision = field(table, str, "revision")
    limits.IDENTITY_LENGTH.check(len(url))
    # For Subversion, dfetch records a revision number even with a tag. So a tag alone implies git.
    return _Source(url, tag, revision, is_git=_is_full_commit(revision) or bool(tag and not revision))


def _parse_manifest(text: str) -> list[_Project]:
    """Return the projects in a `dfetch.yaml`, leaving out any that have no name."""
    manifest = field(parse_yaml_manifest(text), dict, "manifest")
    projects = manifest.get("projects")
    if not isinstance(projects, list):
        raise ManifestError(1, "it has no `manifest` with a list of `projects`")
    limits.RECORDED_LIBRARIES.check(len(projects))
    remotes = field(manifest, list, "remotes")
    base_urls = {field(remote, str, "name"): field(remote, str, "url-base") for remote in remotes}
    base_urls[""] = _default_base_url(remotes)  # for a project that specifies no remote
    return [_parse_project(project, base_urls) for project in projects if field(project, str, "name")]


def _default_base_url(remotes: list[Any]) -> str:
    """Return the base URL of the remote that is marked as the default, or else of the first remote."""
    for remote in remotes:
        if field(remote, str, "default").lower() in ("true", "yes", "on"):
            return field(remote, str, "url-base")
    return field(remotes[0], str, "url-base") if remotes else ""


def _parse_project(table: dict[str, Any], base_urls: dict[str, str]) -> _Project:
    """Parse one item of `projects`, which has either a `url`, or a `repo-path` below a remote's base URL."""
    url = field(table, str, "url")
    if not url:
        base_url = base_urls.get(field(table, str, "remote"), "")
        url = _join_url(base_url, field(table, str, "repo-path"))
    limits.IDENTITY_LENGTH.check(len(url))
    revision = field(table, str, "revision")
    is_git = field(table, str, "vcs") == "git" or _is_full_commit(revision)
    source = _Source(url, field(table, str, "tag"), revision, is_git)
    name = field(table, str, "name")
    return _Project(name, field(table, str, "dst") or name, source)


def _join_url(base: str, path: str) -> str:
    """Append a repository's path to a base URL, which may be in the SSH form `git@host`."""
    base = base.rstrip("/")
    if not base or not path:
        return base
    if base.endswith(":"):
        return base + path
    if "@" in base and ":" not in base:
        return f"{base}:{path}"
    return f"{base}/{path}"


def _is_full_commit(revision: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{40}", revision))


ECOSYSTEM = Dfetch()
