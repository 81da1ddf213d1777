"""Reads uv.lock and pylock.toml: which packages they pin, and which files those are."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple
from urllib.parse import unquote

from ...core.limits import IDENTITY_LENGTH, naming
from ...core.names import normalise_package_name
from ...ecosystem_base.model import Unreadable, field, text_from, toml_table
from ...errors import SwhidError
from ...lockfile.model import Lock
from .payload import platform_of_tags, version_key
from .uv_graph import Graph, is_local, members_of, need_of, optional_edges


class Hash(NamedTuple):
    algorithm: str
    digest: str


class Download(NamedTuple):
    location: str  # a URL, or a path from the resolver's lock
    hashes: tuple[Hash, ...] = ()
    name: str = ""  # where the resolver's lock gives one
    size: int | None = None
    fallback: str = ""  # a URL, for when the path leads nowhere

    @property
    def last_part(self) -> str:
        if "://" not in self.location:
            return self.location.rpartition("/")[2]
        return unquote(self.location.partition("#")[0].partition("?")[0].rpartition("/")[2])

    @property
    def file_name(self) -> str:
        return self.name or self.last_part

    @property
    def platform(self) -> str:
        return platform_of_tags(["-".join(self.file_name.removesuffix(".whl").split("-")[-3:])])

    @property
    def sha256(self) -> str | None:
        return next((each.digest for each in self.hashes if each.algorithm == "sha256"), None)

    @property
    def has_other_hashes(self) -> bool:
        """Than the SHA-256 that swhid.lock records."""
        return any(each != ("sha256", self.sha256) for each in self.hashes)


class Pin(NamedTuple):
    name: str
    version: str
    wheels: list[Download]
    source: Download | None  # an sdist, a repository or a directory
    is_direct: bool

    def __str__(self) -> str:
        return f"{self.name}=={self.version}"


MarkerTest = Callable[[str], bool]
WheelTest = Callable[[Download, str], bool]  # given the SHA-256 that swhid.lock has for it
REMEDY = "have its resolver write it again, or lock the installed packages with `swhid-ci add --package`"


def pins_in(label: str, data: bytes | None, applies: MarkerTest = lambda marker: True) -> list[Pin]:
    """Those that some choice of groups and extras installs where `applies` holds. The project's own are left out."""
    if data is None:
        raise SwhidError(f"cannot read {label}; restore it, or name another with `swhid-ci add --from FILE`")
    with naming(label, REMEDY):
        return _pins(label, data, cache(applies))


@lru_cache(maxsize=1)
def document_in(data: bytes) -> dict[str, Any]:
    """It is asked for once a target, and once a drifted package."""
    return toml_table(text_from(data))


def is_pylock(document: dict[str, Any]) -> bool:
    return field(document, str, "lock-version").startswith("1.")


def _pins(label: str, data: bytes, applies: MarkerTest) -> list[Pin]:
    try:
        document = document_in(data)
    except Unreadable as error:
        raise SwhidError(f"{label}, line {error.line}: {error.problem}; have its resolver write it again") from None
    if is_pylock(document):
        return list(_pylock(document, applies))
    if document.get("version") == 1 and "package" in document:
        return list(_uv_lock(document, applies))
    raise SwhidError(f"{label} is neither a uv.lock nor a pylock.toml of version 1; export one with its resolver")


def _hashes(table: dict[str, Any]) -> tuple[Hash, ...]:
    """One that is malformed is kept, so that it cannot pass for no hash."""
    given = table.get("hashes", {})
    texts = [f"{key}:{value}" for key, value in given.items()] if isinstance(given, dict) else [str(given)]
    texts += [str(table["hash"])] if "hash" in table else []
    parts = (text.lower().partition(":") for text in texts)
    return tuple(Hash(re.sub(r"^sha[-_](?=\d+$)", "sha", name), digest) for name, _, digest in parts)


def _download(table: object, folder: str = "") -> Download | None:
    path, url = field(table, str, "path"), field(table, str, "url")
    if not (isinstance(table, dict) and (path or url)):
        return None
    location = posixpath.join(folder, path).replace("\\", "/") if path else url
    name = field(table, str, "name") or field(table, str, "filename")
    return Download(location, _hashes(table), name, fallback=url if path else "")


def _pylock(document: dict[str, Any], applies: MarkerTest) -> Iterator[Pin]:
    for package in field(document, list, "packages"):
        marker, directory = field(package, str, "marker"), field(package, dict, "directory")
        is_own = directory.get("editable") or (directory.get("path") in (".", "./") and "subdirectory" not in directory)
        if not is_own and (not marker or applies(marker)):
            yield _pylock_pin(package)


def _pylock_pin(package: object) -> Pin:
    archive, direct = _sized(field(package, dict, "archive")), _direct_source(package)
    wheels = [wheel for each in field(package, list, "wheels") if (wheel := _sized(each))]
    wheels += [archive] if archive and archive.file_name.endswith(".whl") else []
    version = field(package, str, "version") or "".join(
        wheel.file_name.split("-")[1] for wheel in wheels[:1] if "-" in wheel.file_name
    )
    source = direct or _download(field(package, dict, "sdist"))
    return Pin(normalise_package_name(field(package, str, "name")), version, wheels, source, bool(direct))


def _sized(table: object) -> Download | None:
    size = table.get("size") if isinstance(table, dict) else None
    download = _download(table)
    return download and download._replace(size=size if isinstance(size, int) else None)


def _direct_source(package: object) -> Download | None:
    table = field(package, dict, "vcs") or field(package, dict, "archive") or field(package, dict, "directory")
    kind, url, commit, inner = (field(table, str, key) for key in ("type", "url", "commit-id", "subdirectory"))
    source = Download(f"{kind}+{url}@{commit}") if kind and url else _download(table)
    if source is None or not inner:
        return source
    return Download(source.location + ("#subdirectory=" if "://" in source.location else "/") + inner)


def _uv_lock(document: dict[str, Any], applies: MarkerTest) -> Iterator[Pin]:
    packages = field(document, list, "package")
    graph = Graph(packages, applies)
    needs = set(map(need_of, members_of(document))) | graph.needs_in(optional_edges(document))
    return (_uv_pin(packages[number]) for number in sorted(graph.reached(needs)) if not is_local(packages[number]))


def _uv_pin(package: object) -> Pin:
    registry, direct = field(package, str, "source", "registry"), _uv_address(field(package, dict, "source"))
    IDENTITY_LENGTH.check(max(len(registry), len(direct)))  # these are repeated for each wheel
    folder = "" if "://" in registry else registry
    wheels = [
        _download({"path": direct} | each if direct and isinstance(each, dict) and "url" not in each else each, folder)
        for each in field(package, list, "wheels")
    ]
    sdist = Download(direct) if direct else _download(field(package, dict, "sdist"), folder)
    name, version = normalise_package_name(field(package, str, "name")), field(package, str, "version")
    return Pin(name, version, [each for each in wheels if each], sdist, bool(direct))


def _uv_address(source: dict[str, Any]) -> str:
    """Empty for an index."""
    if repository := field(source, str, "git"):
        address, _, commit = repository.partition("#")
        inner = re.search(r"[?&](subdirectory=[^&]+)", address)
        return f"git+{address.partition('?')[0]}@{commit}" + (f"#{unquote(inner[1])}" if inner else "")
    return field(source, str, "url") or field(source, str, "path") or field(source, str, "directory")


def pin_key(pin: str) -> str:
    """Of name==version."""
    name, _, version = pin.partition("==")
    return f"{name}=={version_key(version)}"


def wheels_by_pin(pins: Iterable[Pin]) -> dict[str, list[Download]]:
    """By `pin_key`, whichever their source."""
    wheels: dict[str, list[Download]] = defaultdict(list)
    for pin in pins:
        wheels[pin_key(str(pin))] += pin.wheels
    return dict(wheels)


def candidates_for(platform: str, sha256: str | None, wheels: Sequence[Download]) -> list[Download]:
    """The wheels that a locked build may have come from."""
    if same := [each for each in wheels if sha256 and each.sha256 == sha256]:
        return same
    # A wheel's name need not have the tags that its WHEEL has.
    alike = [each for each in wheels if each.platform == platform] or wheels
    return [each for each in alike if not (sha256 and each.sha256)]


def disagreements_with(lock: Lock, pins: list[Pin], is_disproved: WheelTest) -> list[str]:
    """How the packages in swhid.lock differ from the resolver's pins."""
    assert lock.resolver
    ours = [
        f"{name}=={version}" for name, entry in lock.packages.items() if entry.is_resolved for version in entry.versions
    ]
    accounted, theirs = set(map(pin_key, (*ours, *lock.resolver.unused))), wheels_by_pin(pins)
    found = [f"{pin} is not locked" for pin in sorted(map(str, pins)) if pin_key(pin) not in accounted]
    found += [f"{pin} is no longer pinned" for pin in sorted(ours) if pin_key(pin) not in theirs]
    found += [f"{pin} has other wheels" for pin in _with_other_wheels(lock, theirs, is_disproved)]
    return list(dict.fromkeys(found))


def _with_other_wheels(lock: Lock, wheels: dict[str, list[Download]], is_disproved: WheelTest) -> Iterator[str]:
    for name, entry in sorted(lock.packages.items()):
        for (version, platform), detail in entry.details.items():
            named = wheels.get(pin_key(f"{name}=={version}"))
            if detail.sha256 and named is not None:
                candidates = candidates_for(platform, detail.sha256, named)
                if not candidates or any(is_disproved(each, detail.sha256) for each in candidates):
                    yield f"{name}=={version}"
