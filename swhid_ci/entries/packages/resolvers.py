"""Reads a resolver's lock (uv.lock or pylock.toml), and compares it with swhid.lock.

Both formats list the pinned packages, each with the files that it can be installed from. In uv.lock:

    [[package]]
    name = "six"
    version = "1.17.0"
    source = { registry = "https://pypi.org/simple" }
    wheels = [{ url = "https://.../six-1.17.0-py2.py3-none-any.whl", hash = "sha256:..." }]

pylock.toml (PEP 751) is a flat list, in which a marker states where each package is needed. uv.lock is a dependency
graph with markers on its edges, which `uv_graph` walks. The file is untrusted, so values are read with `field`, which
returns an empty value for one that is missing or has the wrong type.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple
from urllib.parse import unquote

from ...core.limits import IDENTITY_LENGTH, report_limits_for
from ...core.names import normalise_package_name
from ...ecosystem_base.model import ManifestError, decode_manifest, field, toml_table
from ...errors import SwhidError
from ...lockfile.model import Lock
from .payload import platform_of_tags, version_key
from .uv_graph import Graph, is_local, optional_edges, requirement_for, workspace_members

# What to tell the user when the resolver's lock exceeds a size limit.
LIMIT_REMEDY = "regenerate it, or lock the installed packages with `swhid-ci add --package`"


class Hash(NamedTuple):
    """A file's hash as the resolver's lock states it, in lower case."""

    algorithm: str
    digest: str


class Download(NamedTuple):
    """A wheel or a source that a package can be installed from."""

    location: str  # a URL, or a path relative to the resolver's lock
    hashes: tuple[Hash, ...] = ()
    name: str = ""  # the file's name, if the resolver's lock states it separately
    size: int | None = None
    fallback_url: str = ""  # used if `location` is a path that does not exist

    @property
    def basename(self) -> str:
        """Return the last component of the path or URL, without any query or fragment."""
        if "://" not in self.location:
            return self.location.rpartition("/")[2]
        url = self.location.partition("#")[0].partition("?")[0]
        return unquote(url.rpartition("/")[2])

    @property
    def file_name(self) -> str:
        """The file's declared name, or else the last part of its location."""
        return self.name or self.basename

    @property
    def platform(self) -> str:
        """Return the tags at the end of a wheel's file name, such as `py3-none-any`."""
        tag_parts = self.file_name.removesuffix(".whl").split("-")[-3:]
        return platform_of_tags(["-".join(tag_parts)])

    @property
    def sha256(self) -> str | None:
        """The file's SHA-256 hash, or None if the resolver's lock gives none."""
        for algorithm, digest in self.hashes:
            if algorithm == "sha256":
                return digest
        return None

    @property
    def has_other_hashes(self) -> bool:
        """Return whether it has any hash besides the one SHA-256 that swhid.lock records."""
        return any(stated != ("sha256", self.sha256) for stated in self.hashes)


class Pin(NamedTuple):
    """One version of a package, from one source, in a resolver's lock."""

    name: str
    version: str
    wheels: list[Download]
    source: Download | None  # an sdist, a repository or a directory
    is_direct: bool  # it comes from a URL or a path, and not from an index

    def __str__(self) -> str:
        return f"{self.name}=={self.version}"

    @property
    def key(self) -> str:
        """The key by which this pin is compared with others."""
        return pin_key(str(self))


MarkerTest = Callable[[str], bool]  # returns whether an environment marker holds
HashTest = Callable[[Download, str], bool]  # takes a wheel and the SHA-256 that swhid.lock has for it


def pin_key(pin: str) -> str:
    """Normalise `name==version`, so that all spellings of one version compare equal."""
    name, _, version = pin.partition("==")
    return f"{name}=={version_key(version)}"


def parse_pins(label: str, data: bytes | None, marker_holds: MarkerTest = lambda marker: True) -> list[Pin]:
    """Return the packages that any choice of groups and extras would install, apart from the project's own.

    `marker_holds` restricts them to one kind of machine. `label` names the file in errors, and `data` is its contents,
    or None if it could not be read.
    """
    if data is None:
        raise SwhidError(f"cannot read {label}; restore it, or specify another file with `swhid-ci add --from FILE`")
    marker_holds = cache(marker_holds)
    with report_limits_for(label, LIMIT_REMEDY):
        try:
            document = parse_resolver_lock(data)
        except ManifestError as error:
            raise SwhidError(f"{label}, line {error.line}: {error.problem}; regenerate it") from None
        if is_pylock(document):
            return _pylock_pins(document, marker_holds)
        if document.get("version") == 1 and "package" in document:
            return _uv_pins(document, marker_holds)
    raise SwhidError(f"{label} is neither a uv.lock nor a pylock.toml of version 1; export one of those formats")


@lru_cache(maxsize=1)
def parse_resolver_lock(data: bytes) -> dict[str, Any]:
    """Parse the TOML. The result is cached, because it is needed for each target and for each drifted package."""
    return toml_table(decode_manifest(data))


def is_pylock(document: dict[str, Any]) -> bool:
    """Return whether a TOML document declares version 1 of the `pylock.toml` format."""
    return field(document, str, "lock-version").startswith("1.")


def _parse_download(table: object, directory: str = "") -> Download | None:
    """Read a table that describes a file, in either format. Return None if it has neither a path nor a URL."""
    if not isinstance(table, dict):
        return None
    path = field(table, str, "path")
    url = field(table, str, "url")
    name = field(table, str, "name") or field(table, str, "filename")
    if path:
        location = posixpath.join(directory, path).replace("\\", "/")
        return Download(location, _parse_hashes(table), name, fallback_url=url)
    if url:
        return Download(url, _parse_hashes(table), name)
    return None


def _parse_hashes(table: dict[str, Any]) -> tuple[Hash, ...]:
    """Read pylock.toml's `hashes = {sha256 = "..."}` and uv.lock's `hash = "sha256:..."`.

    A malformed hash is kept, so that the file fails its check and is not mistaken for one that has no hash.
    """
    stated = table.get("hashes", {})
    if isinstance(stated, dict):
        texts = [f"{algorithm}:{digest}" for algorithm, digest in stated.items()]
    else:
        texts = [str(stated)]
    if "hash" in table:
        texts.append(str(table["hash"]))

    hashes = []
    for text in texts:
        algorithm, _, digest = text.lower().partition(":")
        algorithm = re.sub(r"^sha[-_](?=\d+$)", "sha", algorithm)  # sha-256 becomes sha256
        hashes.append(Hash(algorithm, digest))
    return tuple(hashes)


def _pylock_pins(document: dict[str, Any], marker_holds: MarkerTest) -> list[Pin]:
    """Return the packages of a pylock.toml whose marker holds, apart from editable ones and the project itself."""
    pins = []
    for package in field(document, list, "packages"):
        directory = field(package, dict, "directory")
        is_project_itself = directory.get("path") in (".", "./") and "subdirectory" not in directory
        if is_project_itself or directory.get("editable"):
            continue
        marker = field(package, str, "marker")
        if not marker or marker_holds(marker):
            pins.append(_pylock_pin(package))
    return pins


def _pylock_pin(package: object) -> Pin:
    """Read one `[[packages]]` table of a pylock.toml."""
    wheels = []
    for table in field(package, list, "wheels"):
        wheel = _pylock_download(table)
        if wheel:
            wheels.append(wheel)
    archive = _pylock_download(field(package, dict, "archive"))
    if archive and archive.file_name.endswith(".whl"):
        wheels.append(archive)

    # The version is optional in this format, but a wheel's file name starts with NAME-VERSION.
    version = field(package, str, "version")
    if not version and wheels and "-" in wheels[0].file_name:
        version = wheels[0].file_name.split("-")[1]

    name = normalise_package_name(field(package, str, "name"))
    direct_source = _pylock_direct_source(package)
    source = direct_source or _parse_download(field(package, dict, "sdist"))
    return Pin(name, version, wheels, source, is_direct=direct_source is not None)


def _pylock_download(table: object) -> Download | None:
    """Read a file's table together with its size, which pylock.toml requires installers to check."""
    download = _parse_download(table)
    size = table.get("size") if isinstance(table, dict) else None
    if download and isinstance(size, int):
        return download._replace(size=size)
    return download


def _pylock_direct_source(package: object) -> Download | None:
    """Return the repository, archive or directory that a package comes from, or None if it comes from an index."""
    table = field(package, dict, "vcs") or field(package, dict, "archive") or field(package, dict, "directory")
    vcs = field(table, str, "type")
    url = field(table, str, "url")
    commit = field(table, str, "commit-id")
    source = Download(f"{vcs}+{url}@{commit}") if vcs and url else _parse_download(table)

    subdirectory = field(table, str, "subdirectory")
    if source is None or not subdirectory:
        return source
    if "://" in source.location:
        return Download(f"{source.location}#subdirectory={subdirectory}")
    return Download(f"{source.location}/{subdirectory}")


def _uv_pins(document: dict[str, Any], marker_holds: MarkerTest) -> list[Pin]:
    """Return the packages of a uv.lock that the workspace depends on, with all of its groups and extras."""
    packages = field(document, list, "package")
    graph = Graph(packages, marker_holds)
    roots = {requirement_for(member) for member in workspace_members(document)}
    roots |= graph.requirements_in(optional_edges(document))
    reachable = [packages[index] for index in sorted(graph.reachable_from(roots))]
    return [_uv_pin(package) for package in reachable if not is_local(package)]


def _uv_pin(package: object) -> Pin:
    """Read one `[[package]]` table of a uv.lock."""
    registry = field(package, str, "source", "registry")
    direct_location = _uv_direct_location(field(package, dict, "source"))
    # These are copied into every wheel's location, so a long one would multiply the memory that is used.
    IDENTITY_LENGTH.check(max(len(registry), len(direct_location)))
    # A registry can be a local directory, and its files' paths are then relative to it.
    directory = "" if "://" in registry else registry

    wheels = []
    for table in field(package, list, "wheels"):
        # A wheel that was installed from a path has only a file name here. The path is the package's source.
        if direct_location and isinstance(table, dict) and "url" not in table:
            table = {"path": direct_location} | table
        wheel = _parse_download(table, directory)
        if wheel:
            wheels.append(wheel)

    name = normalise_package_name(field(package, str, "name"))
    version = field(package, str, "version")
    if direct_location:
        return Pin(name, version, wheels, Download(direct_location), is_direct=True)
    return Pin(name, version, wheels, _parse_download(field(package, dict, "sdist"), directory), is_direct=False)


def _uv_direct_location(source: dict[str, Any]) -> str:
    """Return the URL or path in a uv.lock `source` table, in pip's syntax, or "" if the source is an index."""
    git_source = field(source, str, "git")
    if not git_source:
        return field(source, str, "url") or field(source, str, "path") or field(source, str, "directory")

    # uv writes URL?subdirectory=DIR&rev=REF#COMMIT where pip takes git+URL@COMMIT#subdirectory=DIR.
    url, _, commit = git_source.partition("#")
    location = f"git+{url.partition('?')[0]}@{commit}"
    subdirectory = re.search(r"[?&](subdirectory=[^&]+)", url)
    if subdirectory:
        location += f"#{unquote(subdirectory[1])}"
    return location


def wheels_by_pin_key(pins: Iterable[Pin]) -> dict[str, list[Download]]:
    """Group the wheels by package and version, whichever source they come from."""
    wheels: dict[str, list[Download]] = {}
    for pin in pins:
        wheels.setdefault(pin.key, []).extend(pin.wheels)
    return wheels


def candidate_wheels(platform: str, sha256: str | None, wheels: Sequence[Download]) -> list[Download]:
    """Return the wheels that a locked build, with this platform and wheel hash, may have come from."""
    if sha256:
        same_hash = [wheel for wheel in wheels if wheel.sha256 == sha256]
        if same_hash:
            return same_hash

    candidates = [wheel for wheel in wheels if wheel.platform == platform]
    if not candidates:
        # The locked platform comes from the WHEEL file, whose tags can differ from those in the file name.
        candidates = list(wheels)
    if sha256:
        # A wheel that states a SHA-256 is now known to be a different file.
        return [wheel for wheel in candidates if not wheel.sha256]
    return candidates


def differences_from_lock(lock: Lock, pins: list[Pin], has_wrong_hash: HashTest) -> list[str]:
    """Describe each way in which the resolver's pins differ from the packages in swhid.lock."""
    assert lock.resolver
    locked_pins = []
    for name, entry in lock.packages.items():
        if entry.is_resolved:
            locked_pins += [f"{name}=={version}" for version in entry.versions]
    # swhid.lock also lists the pins that none of its targets installs, so that they are not mistaken for new ones.
    known_keys = {pin_key(pin) for pin in (*locked_pins, *lock.resolver.unused)}
    pinned_wheels = wheels_by_pin_key(pins)

    differences = [f"{pin} is not locked" for pin in sorted(pins, key=str) if pin.key not in known_keys]
    differences += [f"{pin} is no longer pinned" for pin in sorted(locked_pins) if pin_key(pin) not in pinned_wheels]
    differences += [
        f"{pin} has different wheels" for pin in _pins_with_changed_wheels(lock, pinned_wheels, has_wrong_hash)
    ]
    return list(dict.fromkeys(differences))


def _pins_with_changed_wheels(
    lock: Lock, pinned_wheels: dict[str, list[Download]], has_wrong_hash: HashTest
) -> Iterator[str]:
    """Yield `name==version` for each locked wheel whose version is still pinned, but to a different file."""
    for name, entry in sorted(lock.packages.items()):
        for (version, platform), detail in entry.details.items():
            pin = f"{name}=={version}"
            wheels = pinned_wheels.get(pin_key(pin))
            if not detail.sha256 or wheels is None:
                continue
            candidates = candidate_wheels(platform, detail.sha256, wheels)
            if not candidates or any(has_wrong_hash(wheel, detail.sha256) for wheel in candidates):
                yield pin
