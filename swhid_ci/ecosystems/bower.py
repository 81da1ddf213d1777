"""Finds libraries from Bower, the package manager for web front ends.

A package describes itself in `bower.json`. When Bower installs the package, it writes a copy called `.bower.json`, with
extra keys that record what it fetched:

    {"name": "jquery", "_source": "https://github.com/jquery/jquery-dist.git", "_resolution": {"tag": "3.7.1"}}

The repository that either file names becomes the library's `lead`: a suggested upstream, which `prove` has yet to
confirm. A directory is *unclaimed* if no other tool's manifest has already made it part of a library.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core.names import join, to_text
from ..ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ..ecosystem_base.licences import from_list
from ..ecosystem_base.manifest_paths import holds_test_data, is_within_any, unclaimed_checker, vendored_paths_of
from ..ecosystem_base.model import Directory, Library, author_name, field, json_table
from ..ecosystem_base.notes import clean_name, identity_from_note
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.model import Identity

_FOUND_BY = "bower.json"
_MANIFEST = b"bower.json"
_INSTALLED_MANIFEST = b".bower.json"
_INSTALLER_KEYS = ("_source", "_release", "_resolution", "_target")


class _Package(NamedTuple):
    """The contents of a `bower.json` or a `.bower.json`."""

    identity: Identity  # its name is empty if the file has none
    is_installed: bool  # the file has keys that Bower adds when it installs a package


class Bower(Ecosystem):
    """Finds the packages that Bower installed, and describes copies that contain a `bower.json`."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        return vendored_paths_of(self.libraries(project))

    def libraries(self, directory: Directory) -> Iterator[Library]:
        """Yield each directory that has a `.bower.json`, unless it is inside another library."""
        is_unclaimed = unclaimed_checker(directory)
        roots: set[bytes] = set()
        for root in directory.directories_containing(_INSTALLED_MANIFEST):
            is_project_root = not join(directory.path, root)
            parent = root.rpartition(b"/")[0]
            if not is_unclaimed(root) or is_project_root or holds_test_data(parent) or is_within_any(root, roots):
                continue
            package = directory.parsed_once(join(root, _INSTALLED_MANIFEST), _parse_manifest)
            if package is None:
                # Only Bower writes a file of this name, so it marks a library even if it cannot be parsed.
                package = _Package(identity_from_note(_FOUND_BY, name=""), is_installed=True)
            if package.is_installed:
                roots.add(root)
                identity = _with_default_name(package.identity, directory, root)
                yield Library(to_text(root) or identity.name, identity, (root,))

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        for name in (join(path, _INSTALLED_MANIFEST), join(path, _MANIFEST)):
            if name not in directory.files:
                continue
            package = directory.parsed_once(name, _parse_manifest)
            if package:
                return Description(_with_default_name(package.identity, directory, path), is_from_own_manifest=True)
        return None


def _with_default_name(identity: Identity, directory: Directory, root: bytes) -> Identity:
    """Name a package after its directory if its manifest has no name."""
    return identity._replace(name=identity.name or directory.name_of(root))


def _parse_manifest(text: str) -> _Package:
    """Parse a `bower.json` or a `.bower.json`."""
    manifest = json_table(text)
    name = clean_name(field(manifest, str, "name")) or ""
    tag = field(manifest, str, "_resolution", "tag")
    commit = field(manifest, str, "_resolution", "commit")
    version = field(manifest, str, "version") or tag

    # The tag and commit belong to the repository that Bower fetched, which is often a fork with the built files. So
    # they are not used with the repository that the authors declare.
    source = git_lead(field(manifest, str, "_source"), is_known_to_be_git=bool(commit))
    identity = identity_from_note(_FOUND_BY, name, version, commit or tag, source)
    if "_source" not in manifest:
        identity = identity._replace(lead=_declared_repository(manifest), lead_ref=None)

    licence_names = field(manifest, list, "license") or [field(manifest, str, "license")]
    identity = identity._replace(license=from_list(licence_names, "OR"), supplier=_first_author(manifest))
    return _Package(identity, is_installed=any(key in manifest for key in _INSTALLER_KEYS))


def _declared_repository(manifest: dict[str, Any]) -> str | None:
    """Return the git repository in the `repository` field, or else in `homepage`."""
    url = field(manifest, str, "repository", "url") or field(manifest, str, "repository")
    is_git = field(manifest, str, "repository", "type") == "git"
    return git_lead(url, is_git) or git_lead(field(manifest, str, "homepage"))


def _first_author(manifest: dict[str, Any]) -> str | None:
    """Return the first author's name. An author is either a string or an object with a `name`."""
    authors = field(manifest, list, "authors")
    author = authors[0] if authors else manifest.get("author")
    text = author if isinstance(author, str) else field(author, str, "name")
    return clean_name(author_name(text))


ECOSYSTEM = Bower()
