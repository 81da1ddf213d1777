"""What pnpm records of its packages: in pnpm-lock.yaml, in the names of its folders, and in the project's settings."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from ...core import limits
from ...core.names import ancestors, join, to_bytes, to_text
from ...core.versions import version_order
from ...ecosystem_base.model import Unreadable, field, is_encodable, json_table, text_from
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, why_unfit
from ...project.contents import Contents
from .locks import Pin
from .specs import NAME, VERSION

LOCK = b"pnpm-lock.yaml"
INSTALLED_LOCK = b".pnpm/lock.yaml"  # this and the next are in node_modules
SETTINGS = b".modules.yaml"


class Pins(NamedTuple):
    released: dict[str, Pin]  # by name@version
    elsewhere: dict[str, Pin]  # by name


def yaml_in(text: str) -> dict[str, Any]:
    """Its last document: a first one may pin pnpm itself."""
    from ...ecosystem_base.yaml_tables import yaml_table

    return yaml_table(re.split(r"(?m)^---\r?\n(?=lockfileVersion)", text)[-1])


def pins_in(text: str) -> Pins:
    pins = Pins({}, {})
    for key, table in field(yaml_in(text), dict, "packages").items():
        limits.IDENTITY_LENGTH.check(len(address := field(table, str, "resolution", "tarball")))
        pin = Pin(field(table, str, "version"), address, field(table, str, "resolution", "integrity"))
        if release := release_in(key):
            pins.released[release] = pin
        elif name := field(table, str, "name") or key[:1] + key[1:].partition("@")[0]:
            pins.elsewhere[name] = pin._replace(resolved=address or "file:")
    return pins


def release_in(key: str) -> str | None:
    """As name@version. Version 5 writes /name/1.0.0_peers, 6 /name@1.0.0(peers), and 9 name@1.0.0."""
    found = re.fullmatch(rf"/?({NAME})[@/]({VERSION})(?:\(.*)?", key[:500], re.ASCII)
    return f"{found[1]}@{found[2].partition('_')[0]}" if found else None


def scopes_in(text: str) -> dict[str, str]:
    """The registry of each scope that has its own. The lock leaves those out."""
    registries = field(yaml_in(text), dict, "registries")
    return {scope: url for scope, url in registries.items() if isinstance(url, str) and len(url) < 500}


def is_a_release(store_name: str, identity: Identity) -> bool | None:
    """By the name of its folder in .pnpm; None where pnpm cut that too short to tell."""
    release = f"{identity.name.replace('/', '+')}@{identity.version}"
    if re.fullmatch(rf"{re.escape(release)}(_.*)?", store_name):
        return True
    shortened = re.fullmatch(r"(.+)_[a-z0-9]{26,32}", store_name)
    return None if shortened and release.startswith(shortened[1]) else False


def superseded_by(copy: Copy, earlier: Iterable[Copy]) -> Copy | None:
    """The highest version that is no higher than the new one. A bundled package goes by its carrier's."""
    if (new := _Stored.of(copy)) is None:
        return None
    stored = ((_Stored.of(each), each) for each in earlier if each.identity.name == copy.identity.name)
    versions = {old.version: each for old, each in stored if old and old.inside == new.inside}
    order = partial(version_order, registry="npm")
    lower = [version for version in versions if order(version) <= order(new.version)]
    return versions[max(lower, key=order)] if lower else None


class _Stored(NamedTuple):
    """Where a copy lies in .pnpm."""

    version: str  # in the name of its folder there
    inside: str

    @classmethod
    def of(cls, copy: Copy) -> _Stored | None:
        found = re.search(r"node_modules/\.pnpm/@?[^/@]+@(\d[^/_]*)[^/]*/(.+)", to_text(copy.root))
        return cls(*found.groups()) if found else None


def patch_files(identity: Identity, home: bytes, contents: Contents) -> tuple[bytes, ...]:
    """Those that the project has pnpm apply to a package. One for its very version outranks the others."""
    for root, patches in _patches_above(home, contents):
        exact = [file for key, file in patches.items() if key == f"{identity.name}@{identity.version}"]
        ranges = rf"{re.escape(identity.name)}(?:@(?!{VERSION}$).*)?"
        files = exact or [file for key, file in patches.items() if re.fullmatch(ranges, key)]
        if paths := [posixpath.normpath(join(root, to_bytes(file))) for file in files]:
            return tuple(path for path in paths if not why_unfit(path))
    return ()


def _patches_above(home: bytes, contents: Contents) -> Iterator[tuple[bytes, dict[str, str]]]:
    for root in dict.fromkeys([home, *reversed(ancestors(home)), b""]):
        yield root, _patches_in(contents.at(join(root, b"pnpm-workspace.yaml")) or b"{}", yaml_in)
        yield root, _patches_in(contents.at(join(root, b"package.json")) or b"{}", json_table)


@lru_cache(maxsize=8)
def _patches_in(data: bytes, parse: Callable[[str], dict[str, Any]]) -> dict[str, str]:
    try:
        settings = parse(text_from(data)) if b"patchedDependencies" in data else {}
    except (Unreadable, limits.LimitExceeded):  # its patches then show as local edits
        return {}
    patches = field(settings, dict, "pnpm", "patchedDependencies") or field(settings, dict, "patchedDependencies")
    return {key: file for key, file in patches.items() if isinstance(file, str) and is_encodable(file)}
