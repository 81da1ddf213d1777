"""A lock's entries as the components of an SBOM, whichever its format."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import quote

from ..core.identifiers import Swhid
from ..core.names import display, normalise, to_bytes
from ..core.urls import without_credentials
from ..lockfile.model import Lock, Patch, PathEntry, Upstream


class Component(NamedTuple):
    key: str  # unique within the lock
    name: str
    swhids: list[str]
    purl: str
    version: str | None = None
    origin: str | None = None  # only one that others can reach
    is_git: bool = False
    upstream: Upstream | None = None


def components(lock: Lock) -> Iterator[Component]:
    for path, entry in sorted(lock.paths.items()):
        yield _vendored(display(path), entry)
    for path, pin in sorted(lock.repositories.items()):
        name, version = display(path), pin.ref or (pin.commit and pin.commit.decode()) or None
        origin = _reachable(pin.origin)
        swhids = [pin.swhid, *([pin.revision] if pin.revision else [])]
        yield Component(f"repository:{name}", name, swhids, _purl(name, version, origin, True), version, origin, True)
    for name, package in sorted(lock.packages.items()):
        for version, platforms in sorted(package.versions.items()):
            swhids = sorted(set(platforms.values()))
            yield Component(f"package:{name}@{version}", name, swhids, f"pkg:pypi/{name}@{_escape(version)}", version)


def patch_descriptions(upstream: Upstream) -> list[str]:
    return [_describe(name, patch) for name, patch in sorted(upstream.patched.items())]


def _describe(name: bytes, patch: Patch) -> str:
    what = f"changed from {patch.upstream}" if patch.upstream else "added"
    return f"{display(name or b'.')}: {what}" + "".join(f"; {why}" for why in (patch.cause, patch.reason) if why)


def _vendored(name: str, entry: PathEntry) -> Component:
    component = Component(f"path:{name}", name, [entry.swhid], _purl(name, None, None, False))
    if entry.upstream is None:
        return component
    upstream = Swhid.parse(entry.upstream.swhid)
    origin = _reachable(upstream.origin)
    component = component._replace(origin=origin, upstream=entry.upstream)
    if upstream.anchor and upstream.anchor.object_type != "dir":
        version = _tag_of(entry.upstream.ref) or upstream.anchor.object_id
        return component._replace(purl=_purl(name, version, origin, True), version=version, is_git=True)
    return _from_archive(component, upstream.origin or "")


def _tag_of(ref: str | None) -> str:
    return re.sub("^(refs/tags/|refs/.*|HEAD$)", "", ref or "")


def _from_archive(component: Component, address: str) -> Component:
    file_name = address.partition("?")[0].rpartition("/")[2].removeprefix("file:")
    release = re.fullmatch(r"(?:(.+?)-)?(v?\d.*?)(-.+\.whl|\.tar(\.\w+)?|\.tgz|\.zip|\.crate)", file_name)
    if not release:
        return component._replace(purl=_purl(component.name, None, component.origin, False))
    project, version = release[1] or component.name, release[2]
    if file_name.endswith(".whl") or "pythonhosted.org/" in address:
        return component._replace(purl=f"pkg:pypi/{_escape(normalise(project))}@{_escape(version)}", version=version)
    return component._replace(purl=_purl(project, version, component.origin, False), version=version)


def _reachable(origin: str | None) -> str | None:
    if origin is None or origin.startswith("file:"):
        return None
    return quote(to_bytes(without_credentials(origin)), safe="%/:=&?~+!$,;'@()*[]")


def _escape(text: str) -> str:
    return quote(to_bytes(text), safe="")


def _purl(name: str, version: str | None, origin: str | None, is_git: bool) -> str:
    at_version = f"@{_escape(version)}" if version else ""
    if is_git and (forge := re.fullmatch(r"\w+://(?:git@)?(github)\.com/([^/]+/[^/]+?)(?:\.git)?/?", origin or "")):
        return f"pkg:{forge[1]}/{forge[2].lower()}{at_version}"
    source = (
        ("?vcs_url=" + _escape(f"git+{origin}") if is_git else "?download_url=" + _escape(origin)) if origin else ""
    )
    return f"pkg:generic/{_escape(name.rpartition('/')[2])}{at_version}{source}"
