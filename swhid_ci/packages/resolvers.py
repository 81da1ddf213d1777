"""Reads uv.lock and pylock.toml: which packages they pin, and which files those are."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple
from urllib.parse import unquote

from ..core.limits import IDENTITY_LENGTH, naming
from ..core.names import normalise
from ..errors import SwhidError
from ..lockfile.model import Lock
from ..manifests.model import Unreadable, field, text_from, toml_table
from .uv_graph import Graph, Need


class Download(NamedTuple):
    location: str  # a URL, or a path from the resolver's lock
    sha256: str | None

    @property
    def file_name(self) -> str:
        return unquote(self.location.partition("#")[0].partition("?")[0].replace("\\", "/").rpartition("/")[2])


class Pin(NamedTuple):
    name: str
    version: str
    wheels: list[Download]
    source: Download | None  # an sdist, a repository or a directory
    is_direct: bool
    is_required: bool = False  # by every installation, whichever its groups, extras and platform

    def __str__(self) -> str:
        return f"{self.name}=={self.version}"


MarkerTest = Callable[[str], bool]
REMEDY = "have its resolver write it again, or lock the installed packages with `swhid-ci add --package`"


def pins_in(label: str, data: bytes | None, applies: MarkerTest = lambda marker: True) -> list[Pin]:
    """Those that some choice of groups and extras installs where `applies` holds. The project's own are left out."""
    if data is None:
        raise SwhidError(f"cannot read {label}; restore it, or name another with `swhid-ci add --from FILE`")
    with naming(label, REMEDY):
        return _pins(label, data, cache(applies))


@lru_cache(maxsize=1)
def _document(data: bytes) -> dict[str, Any]:
    """It is asked for once a target, and once a drifted package."""
    return toml_table(text_from(data))


def _pins(label: str, data: bytes, applies: MarkerTest) -> list[Pin]:
    try:
        document = _document(data)
    except Unreadable as error:
        raise SwhidError(f"{label}, line {error.line}: {error.problem}; have its resolver write it again") from None
    if field(document, str, "lock-version").startswith("1."):
        return list(_pylock(document, applies))
    if document.get("version") == 1 and "package" in document:
        return list(_uv_lock(field(document, list, "package"), document, applies))
    raise SwhidError(f"{label} is neither a uv.lock nor a pylock.toml of version 1; export one with its resolver")


def _download(table: object, folder: str = "") -> Download | None:
    path = field(table, str, "path")
    location = field(table, str, "url") or (path and posixpath.join(folder, path))
    digest = field(table, str, "hashes", "sha256") or field(table, str, "hash").partition("sha256:")[2]
    return Download(location, digest.lower() or None) if location else None


def _pylock(document: dict[str, Any], applies: MarkerTest) -> Iterator[Pin]:
    for package in field(document, list, "packages"):
        marker, repository = field(package, str, "marker"), field(package, dict, "vcs")
        directory = field(package, dict, "directory")
        if directory.get("editable") or directory.get("path") == "." or (marker and not applies(marker)):
            continue
        archive = _download(field(package, dict, "archive"))
        wheels = [wheel for each in field(package, list, "wheels") if (wheel := _download(each))]
        wheels += [archive] if archive and archive.file_name.endswith(".whl") else []
        source = archive or _download(directory or field(package, dict, "sdist"))
        if repository:
            kind, url, commit = (field(repository, str, key) for key in ("type", "url", "commit-id"))
            source = Download(f"{kind}+{url}@{commit}", None)
        version = field(package, str, "version") or "".join(
            wheel.file_name.split("-")[1] for wheel in wheels[:1] if "-" in wheel.file_name
        )
        yield Pin(
            normalise(field(package, str, "name")),
            version,
            wheels,
            source,
            bool(archive or repository or directory),
            not marker,
        )


def _uv_lock(packages: list[Any], document: dict[str, Any], applies: MarkerTest) -> Iterator[Pin]:
    members = _members(packages, document)
    starts = {Need(field(each, str, "name")) for each in members}
    # `uv sync --package` installs one member, so only what all of them need is sure to be there.
    unconditional = Graph(packages, lambda marker: False)
    always = set(range(len(packages))) if starts else set()
    for start in starts:
        always &= unconditional.reached({start})
    graph = Graph(packages, applies)
    for number in sorted(graph.reached(starts | graph.needs_in(_optional_edges(members, document)))):
        if not _is_local(packages[number]):
            yield _uv_pin(packages[number], number in always)


def _is_local(package: object) -> bool:
    return not field(package, dict, "source").keys().isdisjoint(("editable", "virtual"))


def _members(packages: list[Any], document: dict[str, Any]) -> list[Any]:
    names = set(map(str, field(document, list, "manifest", "members")))
    local = filter(_is_local, packages)
    return [each for each in local if field(each, str, "name") in names or "." in field(each, dict, "source").values()]


def _optional_edges(members: list[Any], document: dict[str, Any]) -> list[Any]:
    """What the extras and groups ask for."""
    groups = [field(each, dict, key) for each in members for key in ("optional-dependencies", "dev-dependencies")]
    groups += [
        field(document, dict, "manifest", "dependency-groups"),
        {"": field(document, list, "manifest", "requirements")},
    ]
    return [edge for group in groups for name in group for edge in field(group, list, name)]


def _uv_pin(package: object, is_required: bool) -> Pin:
    source = field(package, dict, "source")
    registry, direct = field(source, str, "registry"), field(source, str, "url") or field(source, str, "path")
    if repository := field(source, str, "git"):
        address, _, commit = repository.partition("#")
        inner = re.search(r"[?&](subdirectory=[^&]+)", address)
        direct = f"git+{address.partition('?')[0]}@{commit}" + (f"#{unquote(inner[1])}" if inner else "")
    direct = direct or field(source, str, "directory")
    IDENTITY_LENGTH.check(max(len(registry), len(direct)))  # these are repeated for each wheel
    folder = "" if "://" in registry else registry
    wheels = [
        _download({"path": direct} | each if direct and isinstance(each, dict) else each, folder)
        for each in field(package, list, "wheels")
    ]
    sdist = Download(direct, None) if direct else _download(field(package, dict, "sdist"), folder)
    name, version = normalise(field(package, str, "name")), field(package, str, "version")
    return Pin(name, version, [each for each in wheels if each], sdist, bool(direct), is_required)


def disagreements_with(lock: Lock, pins: list[Pin]) -> list[str]:
    """How the packages in swhid.lock differ from the resolver's pins."""
    assert lock.resolver
    ours = {
        f"{name}=={version}" for name, entry in lock.packages.items() if entry.is_resolved for version in entry.versions
    }
    theirs = {str(pin) for pin in pins}
    found = [f"{pin} is not locked" for pin in sorted(theirs - ours - set(lock.resolver.unused))]
    found += [f"{pin} is no longer pinned" for pin in sorted(ours - theirs)]
    digests: dict[tuple[str, str], set[str | None]] = defaultdict(set)
    for pin in pins:
        digests[pin.name, pin.version].update(wheel.sha256 for wheel in pin.wheels)
    for name, entry in sorted(lock.packages.items()):
        for (version, _), detail in entry.details.items():
            named = digests.get((name, version))
            if detail.sha256 and named is not None and named.isdisjoint((detail.sha256, None)):
                found.append(f"{name}=={version} has other wheels")
    return list(dict.fromkeys(found))
