"""Whether what a shared manifest now says of a library follows from its release."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ...core.names import to_text
from ...lockfile.model import PathEntry, beside
from ...manifests.model import Statement, Unreadable
from ...manifests.stanzas import statements_in
from ...recipes.building import Build
from . import go_stanzas, npm_stanzas
from .model import Concern, Pair, Side, SideCopy

_SAYS_SOMETHING_NEW = "has a manifest that says something new of a library"


class Stanzas:
    def __init__(self, base: Side, head: Side) -> None:
        self._base, self._head = base, head
        self._read: dict[tuple[bool, bytes], dict[str, Statement]] = {}

    def of_copy(self, pair: Pair, old: SideCopy, build: Build) -> Iterator[Concern]:
        new, path = pair.new, pair.new.copy.entry
        for name in sorted(old.stanzas.keys() | new.stanzas.keys()):
            before = self._said(self._base, path, name, old.copy.key)
            after = self._said(self._head, path, name, new.copy.key)
            if name == b"modules.txt":
                why = go_stanzas.objection(before, after, self._project_module(path), build, new.copy.files or {})
            elif before == after:
                continue
            else:
                why = _objection(name, before, after, pair, old, build) if build.is_bump else "its release is the same"
            if why:
                yield Concern(to_text(path), _SAYS_SOMETHING_NEW, f"{new.copy.key}, in {to_text(name)}: {why}")

    def of_uncopied(self, path: bytes, old: PathEntry, new: PathEntry) -> Iterator[Concern]:
        """Of the libraries that a manifest names, and whose files are on neither side."""
        for key in sorted(old.components.keys() | new.components.keys()) if old.split else ():
            parts = [entry.components.get(key) for entry in (old, new)]
            before, after = (part.stanzas if part else {} for part in parts)
            if (
                before != after
                and not any(part.paths for part in filter(None, parts))
                and not self._is_gos_doing(path, key, {*before, *after})
            ):
                yield Concern(to_text(path), _SAYS_SOMETHING_NEW, key)

    def _is_gos_doing(self, path: bytes, key: str, manifests: set[bytes]) -> bool:
        """go lists the modules that give no package too."""
        said = self._said(self._head, path, b"modules.txt", key)
        return manifests == {b"modules.txt"} and go_stanzas.fits_without_packages(said, self._project_module(path))

    def _project_module(self, path: bytes) -> bytes | None:
        return self._head.contents.at(beside(path, b"../go.mod"))

    def _said(self, side: Side, path: bytes, name: bytes, key: str | None) -> str:
        file = beside(path, name)
        if (side is self._base, file) not in self._read:
            try:
                statements = statements_in(name, side.contents.at(file) or b"")
            except Unreadable:
                statements = {}
            self._read[side is self._base, file] = statements
        return self._read[side is self._base, file].get(key or "", Statement("")).text


def _objection(name: bytes, before: str, after: str, pair: Pair, old: SideCopy, build: Build) -> str | None:
    """Beside a bump."""
    old_version, new_version = old.copy.identity.version or "", pair.new.copy.identity.version or ""
    if not (before and after):
        return "it is new there" if after else "it is no longer there"
    if name.endswith(b".package-lock.json"):
        hashes = pair.new.library.hashes if pair.new.library else ()
        return npm_stanzas.objection(before, after, hashes, build.release)
    if name.endswith(b".json"):
        is_same = before.replace(old_version, new_version) == after
    else:
        is_same = _without_release(before, old_version) == _without_release(after, new_version)
    return None if is_same else "more than its version has changed"


def _without_release(requirement: str, version: str) -> str:
    """pip checks the hashes as it fetches the release. That there are some must stay."""
    unpinned = requirement.replace(f"=={version}", "==", 1)
    return re.sub(r"(?:--hash=?\w+:[0-9a-fA-F]+)+", "--hash", unpinned)
