"""Microsoft's `cgmanifest.json`. It registers what a project has copied, but does not say where the copies lie."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from itertools import islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from ..core import limits
from ..core.names import ancestors, join, to_text
from ..ecosystem_base.bounds import check_list
from ..ecosystem_base.ecosystem import Description, Ecosystem
from ..ecosystem_base.lead_validation import git_lead
from ..ecosystem_base.licences import from_words
from ..ecosystem_base.model import Directory, Unreadable, field, json_table
from ..ecosystem_base.notes import code_in, noted, plain_text, repository_name
from ..ecosystem_base.records import homes, name_at
from ..lockfile.model import Identity

_MANIFEST = b"cgmanifest.json"
_STRING = r'("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)'
_SOURCE_FILE = (
    r"(?i)(.+?)(?:[.-]min)?\.(?:[ch](?:c|h|pp|xx)?|inl|mm?|py|[cm]?js|ts|css|cs|java|go|rs|rb|php|lua|sh|ps1)"
)
_MOST_FILES_OF_A_NAMESPACE = 20


class _Registration(NamedTuple):
    identity: Identity
    names: tuple[str, ...]  # that a copy may be called after, in plain form
    owner: str  # of its repository, in plain form


class _Index:
    """All of a tree's registrations: one in `third_party` may be of a copy in `tests`."""

    def __init__(self, directory: Directory) -> None:
        # Each name → the folder of each manifest that has it → what that says.
        self.by_name: dict[str, dict[bytes, Identity]] = defaultdict(dict)
        self.by_owner: dict[str, set[str]] = defaultdict(set)
        self.alone: dict[bytes, Identity] = {}
        for home in homes(directory, _MANIFEST):
            registrations = directory.parsed_once(name_at(directory, join(home, _MANIFEST)), _registrations_in) or []
            for each in registrations:
                self._add(home, each)
            if len(registrations) == 1:
                self.alone[home] = registrations[0].identity

    def _add(self, home: bytes, registration: _Registration) -> None:
        identity = registration.identity
        self.by_owner[registration.owner].update(registration.names)
        for name in registration.names:
            if (other := self.by_name[name].setdefault(home, identity)) != identity:  # nothing says which a copy is
                lead = other.lead if other.lead == identity.lead else None
                self.by_name[name][home] = other._replace(stated_version=None, lead=lead, lead_ref=None)

    def called(self, name: str, path: bytes) -> Identity | None:
        """As the nearest manifest has it."""
        if not (said := self.by_name.get(name)):
            return None
        nearest = (said[home] for home in reversed([b"", *ancestors(path), path]) if home in said)
        return next(nearest, None) or next(iter(said.values()))


class ComponentGovernance(Ecosystem):
    def __init__(self) -> None:
        self._indexes: WeakKeyDictionary[Directory, _Index] = WeakKeyDictionary()

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        if directory not in self._indexes:
            self._indexes[directory] = _Index(directory)
        index, path = self._indexes[directory], join(directory.path, place)
        if not (index.by_name and path):
            return None
        if place in directory.files:
            identity = index.called(_plain_stem(path), path)
        else:
            name = _plain(directory.name_of(place))
            identity = index.alone.get(path) or index.called(name, path) or _of_an_owner(index, directory, place)
        return Description(identity, is_the_copys_own=False) if identity else None


def _of_an_owner(index: _Index, directory: Directory, folder: bytes) -> Identity | None:
    """`nlohmann/json.hpp`: a folder that is called after a repository's owner, with only that library's files."""
    if not (names := index.by_owner.get(_plain(directory.name_of(folder)))):
        return None
    files = list(islice(code_in(directory, folder), _MOST_FILES_OF_A_NAMESPACE))
    stems = sorted(map(_plain_stem, files))
    are_its_own = all(posixpath.dirname(name) == folder for name in files) and len(files) < _MOST_FILES_OF_A_NAMESPACE
    if stems and are_its_own and stems[0] in names and all(stem.startswith(stems[0]) for stem in stems):
        return index.called(stems[0], join(directory.path, folder))
    return None


def _plain_stem(path: bytes) -> str:
    """Empty unless the file is source code."""
    found = re.fullmatch(_SOURCE_FILE, to_text(posixpath.basename(path)))
    return _plain(found[1]) if found else ""


def _plain(name: str) -> str:
    """Without case, punctuation, a version, or the `.js` that a name has in some places only."""
    return re.sub(r"[\W_]", "", re.sub(r"[-_@.]v?\d+\.\d.*|[.-]js$", "", name.lower()))


def _registrations_in(text: str) -> list[_Registration]:
    listed = _lowered(json_table(_as_strict_json(text))).get("registrations")
    if not isinstance(listed, list):
        raise Unreadable(1, 'it has no list of "registrations"')
    limits.RECORDED_LIBRARIES.check(len(listed))
    return [found for each in listed if (found := _registration(_lowered(each)))]


def _as_strict_json(text: str) -> str:
    """Its own reader takes comments and trailing commas. Lines keep their numbers."""
    check_list(text)
    text = re.sub(_STRING + r"|//.*|/\*(?s:.*?)(?:\*/|\Z)", lambda found: found[1] or "\n" * found[0].count("\n"), text)
    return re.sub(_STRING + r"|,(?=\s*[\]}])", lambda found: found[1] or "", text)


def _lowered(table: object) -> dict[str, Any]:
    return {key.lower(): value for key, value in field(table, dict).items()}


def _registration(table: dict[str, Any]) -> _Registration | None:
    component = _lowered(table.get("component"))
    details = _lowered(component.get(field(component, str, "type").lower()))
    repository = field(details, str, "repositoryurl")[: limits.IDENTITY_LENGTH.most]
    given = plain_text(field(details, str, "name") or field(details, str, "artifactid"))
    if not (name := given or repository_name(repository)):
        return None
    lead = git_lead(repository, is_known_to_be_git=True) or git_lead(field(details, str, "downloadurl"))
    tag = field(details, str, "tag")
    version = field(details, str, "version") or field(table, str, "version") or tag
    identity = noted(_MANIFEST.decode(), name, version, field(details, str, "commithash") or tag, lead)
    owner = repository_name(repository.rstrip("/").rpartition("/")[0]) or ""
    project = repository_name(repository) or ""
    names = map(_plain, (name, name.rpartition("/")[2], project, project and owner + project))
    licence = from_words(field(table, str, "license"))
    return _Registration(identity._replace(license=licence), tuple(set(filter(None, names))), _plain(owner))


ECOSYSTEM = ComponentGovernance()
