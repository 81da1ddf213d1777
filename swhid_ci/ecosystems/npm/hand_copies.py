"""What package.json files say of code that was copied by hand: the copy's own, or the project's."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...core.names import join, to_text
from ...core.patterns import matcher
from ...core.purls import purl_of
from ...ecosystem_base.ecosystem import Description
from ...ecosystem_base.model import Directory, checked, field, is_encodable, json_table
from ...lockfile.model import Identity, beside
from .locks import LOCKS, Pin, pins_in
from .packages import MANIFEST, identity_of
from .specs import NAME, VERSION, Dependency, dependencies_in, is_at_a_registry, repository_at

FOUND_BY = "package.json"
_CODE_FILE = r"(?i)\.(?:[cm]?js|css)$"
# Many scopes have a package of each of these names, and many projects a folder.
_COMMON_NAMES = {"api", "app", "base", "cli", "client", "common", "components", "config", "core", "css", "data", "dom"}
_COMMON_NAMES |= {"helpers", "js", "lib", "main", "node", "runtime", "server", "shared", "test", "types", "ui", "utils"}


class _Manifest(NamedTuple):
    identity: Identity | None  # with the lead that it gives by itself
    is_private: bool
    dependencies: dict[str, Dependency]
    workspaces: tuple[str, ...]


class _Wants(NamedTuple):
    """What one package.json takes from others."""

    by_spelling: dict[str, Identity]
    from_the_registry: set[str]


def describe(directory: Directory, place: bytes) -> Description | None:
    if b"node_modules" in join(directory.path, place).split(b"/"):
        return None
    own = directory.parsed_once(name, _manifest) if (name := join(place, MANIFEST)) in directory.files else None
    if own and own.identity:
        best = _with_the_best_lead(own.identity, own.is_private, directory, place)
        is_member = any(best.name in directory.once(_workspaces, root) for root in directory.above(place, MANIFEST))
        return Description(best, is_the_copys_own=True, is_in_the_workspace=is_member)
    spellings = _spellings_of_place(directory.name_of(place), is_folder=place in directory.children)
    found = (wants.by_spelling.get(each) for wants in _wants_above(directory, place) for each in spellings)
    identity = next(filter(None, found), None)
    return Description(identity, is_the_copys_own=False) if identity else None


def _with_the_best_lead(identity: Identity, is_private: bool, directory: Directory, place: bytes) -> Identity:
    """A published package has built files that its repository lacks."""
    if is_private:
        return identity._replace(lead=None, lead_ref=None)
    if any(identity.name in wants.from_the_registry for wants in _wants_above(directory, place)):
        return _as_published(identity)
    return identity


def _as_published(identity: Identity) -> Identity:
    return identity._replace(lead=purl_of("npm", identity.name, None), lead_ref=None)


def _manifest(text: str) -> _Manifest:
    package = json_table(text)
    patterns = field(package, list, "workspaces") or field(package, list, "workspaces", "packages")
    workspaces = tuple(each for each in patterns if isinstance(each, str))
    identity = _own_identity(package) if field(package, str, "name").strip() else None
    return _Manifest(identity, package.get("private") in (True, "true"), dependencies_in(package), workspaces)


def _own_identity(package: dict[str, Any]) -> Identity:
    identity = checked(identity_of(package))
    identity = identity._replace(version=None, stated_version=identity.version, found_by=FOUND_BY)
    if is_at_a_registry(field(package, str, "_resolved")) and re.fullmatch(NAME, identity.name, re.ASCII):
        return _as_published(identity)
    address = field(package, str, "repository") or field(package, str, "repository", "url")
    lead = repository_at(address.strip(), field(package, str, "repository", "type") == "git")
    commit = field(package, str, "gitHead")
    return identity._replace(lead=lead, lead_ref=commit if lead and re.fullmatch("[0-9a-f]{40}", commit) else None)


def _wants_above(directory: Directory, place: bytes) -> Iterator[_Wants]:
    """The closest first."""
    return (directory.once(_wants, name) for name in directory.above(place, MANIFEST))


def _wants(directory: Directory, name: bytes) -> _Wants:
    manifest = directory.parsed_once(name, _manifest)
    if manifest is None or not manifest.dependencies:
        return _Wants({}, set())
    place = b"" if name.startswith(b"../") else name
    ours = set[str]().union(*(directory.once(_workspaces, root) for root in directory.above(place, MANIFEST)))
    pins = _Pins(directory, name, place)
    others = {
        folder: identity
        for folder, wanted in manifest.dependencies.items()
        if folder not in ours and (identity := _identity_of(wanted, pins.of(folder)))
    }
    published = {each.name for each in others.values() if (each.lead or "").startswith("pkg:")}
    return _Wants(_by_spelling(others), published)


def _workspaces(directory: Directory, root: bytes) -> set[str]:
    """Their names. A dependency on one looks like any other, but is the project's own code."""
    if not ((manifest := directory.parsed_once(root, _manifest)) and manifest.workspaces):
        return set()
    home = to_text(posixpath.dirname(beside(directory.path, root)))
    folders = (posixpath.normpath(posixpath.join(home, each)) for each in manifest.workspaces)
    is_member = matcher(tuple(f"/{folder}/package.json" for folder in folders))
    files = (join(folder, MANIFEST) for folder in directory.holding(MANIFEST))
    members = (directory.parsed_once(each, _manifest) for each in files if is_member(join(directory.path, each)))
    return {each.identity.name for each in members if each and each.identity}


class _Pins:
    """What the nearest lock has for the dependencies of one package.json. A workspace's lock is at its root."""

    def __init__(self, directory: Directory, manifest: bytes, place: bytes) -> None:
        home = posixpath.dirname(beside(directory.path, manifest))
        homes = {
            name: posixpath.dirname(beside(directory.path, name))
            for file_name in LOCKS
            for name in directory.above(place, file_name)
        }
        around = [name for name in homes if len(homes[name]) <= len(home)]
        lock = max(around, key=lambda name: len(homes[name]), default=None)
        pins = directory.parsed_once(lock, pins_in) if lock else None
        self._pins: dict[str, Pin] = pins or {}
        self._member = to_text(home.removeprefix(homes[lock]).lstrip(b"/")) if lock else ""
        if self._member and self._member not in self._pins:
            self._pins = {}

    def of(self, folder: str) -> Pin:
        path = f"node_modules/{folder}"
        return self._pins.get(f"{self._member}/{path}") or self._pins.get(path, Pin())


def _identity_of(wanted: Dependency, pin: Pin) -> Identity | None:
    """None for the project's own code."""
    if pin.is_link or len(wanted.name) + len(wanted.spec) > 500 or not is_encodable(wanted.name + wanted.spec):
        return None
    version = wanted.exact_version or _version_in(pin)
    identity = Identity(wanted.package or wanted.name, found_by=FOUND_BY, stated_version=version)
    if not wanted.package:
        return _from_elsewhere(identity, wanted, pin)
    return _as_published(identity) if not pin.resolved or is_at_a_registry(pin.resolved) else identity


def _version_in(pin: Pin) -> str | None:
    return pin.version if len(pin.version) < 256 and re.fullmatch(VERSION, pin.version, re.ASCII) else None


def _from_elsewhere(identity: Identity, wanted: Dependency, pin: Pin) -> Identity | None:
    """A repository or a tarball's address; None for a path."""
    if lead := repository_at(wanted.spec):
        refs = (address.partition("#")[2] for address in (pin.resolved, wanted.spec))
        ref = next((each for each in refs if re.fullmatch(r"\w[\w./+-]{0,200}", each, re.ASCII)), None)
        return identity._replace(lead=lead, lead_ref=ref)
    return identity if wanted.spec.startswith("http") else None


def _by_spelling(dependencies: dict[str, Identity]) -> dict[str, Identity]:
    """A whole name outranks any other spelling. A spelling that fits several names none."""
    whole, partial = defaultdict(set), defaultdict(set)
    for folder, identity in dependencies.items():
        whole[_spelling(folder)].add(identity)
        partial[_spelling(folder.replace(".", ""))].add(identity)  # chart.js as chartjs
        scope, _, name = folder.rpartition("/")
        if scope and scope != "@types" and (name == "core" or name not in _COMMON_NAMES):
            partial[_spelling(scope.removesuffix("js") if name == "core" else name)].add(identity)
    return {spelling: fits.pop() for spelling, fits in (partial | whole).items() if spelling and len(fits) == 1}


def _spellings_of_place(name: str, is_folder: bool) -> list[str]:
    """With what may be a version first, as in base-64."""
    if not (is_folder or re.search(_CODE_FILE, name)):
        return []
    stem = re.sub(r"(?i)[._-]min(?=$|[._-])", "", name if is_folder else re.sub(_CODE_FILE, "", name))
    return [_spelling(stem), _spelling(re.sub(r"(?i)[-_.@ ]v?\d+(?:\.\d[\w.+-]*)?$", "", stem[:255]))]


def _spelling(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)[._-]js$", "", name.lower()))
