"""Whether what a shared manifest now says of a library follows from its release."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.ecosystems import reader_of
from ...core.names import to_text
from ...ecosystem_base.ecosystem import ToolBehavior, load_behavior
from ...ecosystem_base.model import Statement, Unreadable
from ...ecosystem_base.recipes import ManifestChange
from ...ecosystem_base.stanzas import statements_in
from ...lockfile.model import PathEntry, beside
from ...provenance.recipes.building import Build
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
            change = ManifestChange(name, before, after, old.copy, new.copy, new.library, build, self._head.contents)
            if why := _writer_of(name).check_manifest_change(change):
                yield Concern(to_text(path), _SAYS_SOMETHING_NEW, f"{new.copy.key}, in {to_text(name)}: {why}")

    def of_uncopied(self, path: bytes, old: PathEntry, new: PathEntry) -> Iterator[Concern]:
        """Of the libraries that a manifest names, and whose files are on neither side."""
        for key in sorted(old.components.keys() | new.components.keys()) if old.split else ():
            parts = [entry.components.get(key) for entry in (old, new)]
            before, after = (part.stanzas if part else {} for part in parts)
            if (
                before != after
                and not any(part.paths for part in filter(None, parts))
                and not all(self._is_the_tools_doing(path, key, name) for name in {*before, *after})
            ):
                yield Concern(to_text(path), _SAYS_SOMETHING_NEW, key)

    def _is_the_tools_doing(self, path: bytes, key: str, manifest: bytes) -> bool:
        said = self._said(self._head, path, manifest, key)
        return _writer_of(manifest).would_list_unvendored(said, path, self._head.contents)

    def _said(self, side: Side, path: bytes, name: bytes, key: str | None) -> str:
        file = beside(path, name)
        if (side is self._base, file) not in self._read:
            try:
                statements = statements_in(name, side.contents.at(file) or b"")
            except Unreadable:
                statements = {}
            self._read[side is self._base, file] = statements
        return self._read[side is self._base, file].get(key or "", Statement("")).text


def _writer_of(manifest: bytes) -> ToolBehavior:
    return load_behavior(reader_of(manifest).info)
