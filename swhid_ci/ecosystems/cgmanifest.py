"""Identifies copies from `cgmanifest.json`, the manifest of Microsoft's Component Governance.

The manifest registers the libraries that a project has copied:

    {"registrations": [{"component": {"type": "git", "git": {"repositoryUrl": "...", "commitHash": "..."}}}]}

It does not state where the copies are. So this module finds no libraries itself, and instead matches the names of files
and directories against the registrations. A match gives only an unverified version and a `lead`, which is a suggested
upstream for `prove` to confirm.
"""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from itertools import islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from ..core import limits
from ..core.names import ancestors, join, to_text
from ..ecosystem_base.bounds import check_line_based
from ..ecosystem_base.ecosystem import Description, Ecosystem
from ..ecosystem_base.licences import from_words
from ..ecosystem_base.manifest_paths import manifest_directories, relative_name
from ..ecosystem_base.model import Directory, ManifestError, field, json_table
from ..ecosystem_base.notes import clean_name, code_files, identity_from_note, repository_name
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.model import Identity

_MANIFEST = b"cgmanifest.json"
# A JSON string, which may be unclosed. It is matched so that comments and commas inside it are left alone.
_STRING = r'("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)'
# The name of a source file. Group 1 is its stem, such as `marked` in `marked.min.js`.
_SOURCE_FILE = (
    r"(?i)(.+?)(?:[.-]min)?\.(?:[ch](?:c|h|pp|xx)?|inl|mm?|py|[cm]?js|ts|css|cs|java|go|rs|rb|php|lua|sh|ps1)"
)
_MAX_OWNER_DIRECTORY_FILES = 20


class _Registration(NamedTuple):
    """One library that a manifest lists."""

    identity: Identity
    names: tuple[str, ...]  # the normalised names that a copy of it may have
    owner: str  # the normalised name of its repository's owner


class _Index:
    """The registrations of every manifest in or above a directory.

    They are pooled because a manifest in `third_party` may register a copy in `tests`.
    """

    def __init__(self, directory: Directory) -> None:
        # For each normalised name, the identity that the manifest in each directory gives it.
        self.by_name: dict[str, dict[bytes, Identity]] = defaultdict(dict)
        self.names_by_owner: dict[str, set[str]] = defaultdict(set)
        # A manifest with a single registration describes the directory that it is in.
        self.by_directory: dict[bytes, Identity] = {}
        for manifest_directory in manifest_directories(directory, _MANIFEST):
            manifest = relative_name(directory, join(manifest_directory, _MANIFEST))
            registrations = directory.parsed_once(manifest, _parse_manifest) or []
            for registration in registrations:
                self._add(manifest_directory, registration)
            if len(registrations) == 1:
                self.by_directory[manifest_directory] = registrations[0].identity

    def _add(self, manifest_directory: bytes, registration: _Registration) -> None:
        """Index a registration by its names. If two in one manifest disagree, drop the version and any disputed URL."""
        identity = registration.identity
        self.names_by_owner[registration.owner].update(registration.names)
        for name in registration.names:
            existing = self.by_name[name].setdefault(manifest_directory, identity)
            if existing != identity:
                # A copy could be either registration, so drop the version, and the upstream unless both have the same.
                lead = existing.lead if existing.lead == identity.lead else None
                self.by_name[name][manifest_directory] = existing._replace(
                    stated_version=None, lead=lead, lead_ref=None
                )

    def lookup(self, name: str, path: bytes) -> Identity | None:
        """Return the library with this normalised name, preferably from the closest manifest at or above `path`."""
        identities = self.by_name.get(name)
        if not identities:
            return None
        for manifest_directory in reversed([b"", *ancestors(path), path]):
            if manifest_directory in identities:
                return identities[manifest_directory]
        return next(iter(identities.values()))


class ComponentGovernance(Ecosystem):
    """Describes copies that have the same name as a library in a `cgmanifest.json`."""

    def __init__(self) -> None:
        self._indexes: WeakKeyDictionary[Directory, _Index] = WeakKeyDictionary()

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        if directory not in self._indexes:
            self._indexes[directory] = _Index(directory)
        index = self._indexes[directory]
        full_path = join(directory.path, path)
        if not index.by_name or not full_path:
            return None
        if path in directory.files:
            identity = index.lookup(_normalised_stem(full_path), full_path)
        else:
            identity = (
                index.by_directory.get(full_path)
                or index.lookup(_normalise(directory.name_of(path)), full_path)
                or _lookup_by_owner(index, directory, path)
            )
        return Description(identity, is_from_own_manifest=False) if identity else None


def _lookup_by_owner(index: _Index, directory: Directory, root: bytes) -> Identity | None:
    """Return the library in a directory that is named after its repository's owner, as in `nlohmann/json.hpp`.

    The directory must have only a few source files, all directly in it and all starting with the library's name.
    """
    library_names = index.names_by_owner.get(_normalise(directory.name_of(root)))
    if not library_names:
        return None
    files = list(islice(code_files(directory, root), _MAX_OWNER_DIRECTORY_FILES))
    if not files or len(files) >= _MAX_OWNER_DIRECTORY_FILES:
        return None
    if any(posixpath.dirname(name) != root for name in files):
        return None
    stems = [_normalised_stem(name) for name in files]
    library_name = min(stems)  # a common prefix sorts first
    if library_name in library_names and all(stem.startswith(library_name) for stem in stems):
        return index.lookup(library_name, join(directory.path, root))
    return None


def _normalised_stem(path: bytes) -> str:
    """Return a source file's normalised name without its extension, or an empty string for any other file."""
    match = re.fullmatch(_SOURCE_FILE, to_text(posixpath.basename(path)))
    return _normalise(match[1]) if match else ""


def _normalise(name: str) -> str:
    """Return a name in lower case, without punctuation, a version, or the `.js` suffix that is often left off."""
    without_suffix = re.sub(r"[-_@.]v?\d+\.\d.*|[.-]js$", "", name.lower())
    return re.sub(r"[\W_]", "", without_suffix)


def _parse_manifest(text: str) -> list[_Registration]:
    """Return the registrations in a `cgmanifest.json`, leaving out any that have no name."""
    manifest = _lower_keys(json_table(_to_strict_json(text)))
    items = manifest.get("registrations")
    if not isinstance(items, list):
        raise ManifestError(1, 'it has no list of "registrations"')
    limits.RECORDED_LIBRARIES.check(len(items))
    registrations = [_parse_registration(_lower_keys(item)) for item in items]
    return [registration for registration in registrations if registration]


def _to_strict_json(text: str) -> str:
    """Remove comments and trailing commas, which Microsoft's parser accepts. Line numbers are preserved."""
    check_line_based(text)
    string_or_comment = _STRING + r"|//.*|/\*(?s:.*?)(?:\*/|\Z)"
    text = re.sub(string_or_comment, lambda match: match[1] or "\n" * match[0].count("\n"), text)
    string_or_trailing_comma = _STRING + r"|,(?=\s*[\]}])"
    return re.sub(string_or_trailing_comma, lambda match: match[1] or "", text)


def _lower_keys(table: object) -> dict[str, Any]:
    """Return a JSON object with its keys in lower case, because the format ignores their case."""
    return {key.lower(): value for key, value in field(table, dict).items()}


def _parse_registration(table: dict[str, Any]) -> _Registration | None:
    """Parse one item of `registrations`. Return None if it has neither a name nor a repository."""
    component = _lower_keys(table.get("component"))
    component_type = field(component, str, "type").lower()
    details = _lower_keys(component.get(component_type))
    url = field(details, str, "repositoryurl")[: limits.IDENTITY_LENGTH.maximum]
    repository = repository_name(url) or ""
    name = clean_name(field(details, str, "name") or field(details, str, "artifactid")) or repository
    if not name:
        return None

    lead = git_lead(url, is_known_to_be_git=True) or git_lead(field(details, str, "downloadurl"))
    tag = field(details, str, "tag")
    version = field(details, str, "version") or field(table, str, "version") or tag
    ref = field(details, str, "commithash") or tag
    identity = identity_from_note(_MANIFEST.decode(), name, version, ref, lead)
    identity = identity._replace(license=from_words(field(table, str, "license")))

    owner = repository_name(url.rstrip("/").rpartition("/")[0]) or ""
    aliases = [name, name.rpartition("/")[2]]  # with and without a scope, as in `@scope/name`
    if repository:
        aliases += [repository, owner + repository]
    names = {_normalise(alias) for alias in aliases} - {""}
    return _Registration(identity, tuple(names), _normalise(owner))


ECOSYSTEM = ComponentGovernance()
