"""Checks the changes to shared manifests, the files in which a tool lists all the libraries that it vendors.

Examples are pip's `vendor.txt` and Go's `modules.txt`. Each library has a section, which an update may change only as
the tool would. For example, `idna==3.7` may become `idna==3.10`, but may not gain an environment marker. Each
ecosystem decides what its tool would write; this module finds the sections and asks it.

`review` compares two *sides*: the merge base (`base`) and the untrusted branch (`head`). A change that the tool would
not make is a `Concern`, which needs manual review.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...core.ecosystems import reader_of
from ...core.names import to_text
from ...ecosystem_base.ecosystem import ToolBehavior, load_behavior
from ...ecosystem_base.model import ManifestError, ManifestSection
from ...ecosystem_base.recipes import ManifestChange
from ...ecosystem_base.shared_manifests import parse_sections
from ...lockfile.model import PathEntry, resolve_in_entry
from ...provenance.recipes.building import Build
from .model import ChangedCopy, Concern, Side, SideCopy

_UNEXPECTED_CHANGE = "has an unexpected change to a library in its manifest"


class ManifestSections:
    """Compares the sections of shared manifests between the base and the branch, parsing each manifest only once."""

    def __init__(self, base: Side, head: Side) -> None:
        self._base = base
        self._head = head
        # The key is whether the manifest is the base's, and its path.
        self._parsed: dict[tuple[bool, bytes], dict[str, ManifestSection]] = {}

    def check_library(self, changed: ChangedCopy, old: SideCopy, build: Build) -> Iterator[Concern]:
        """Yield a concern for each manifest in which a library's section does not follow from its new release."""
        new = changed.new
        entry_path = new.copy.entry
        for manifest in sorted(old.manifest_sections.keys() | new.manifest_sections.keys()):
            old_text = self._section_text(self._base, entry_path, manifest, old.copy.key)
            new_text = self._section_text(self._head, entry_path, manifest, new.copy.key)
            change = ManifestChange(
                manifest, old_text, new_text, old.copy, new.copy, new.library, build, self._head.contents
            )
            if problem := _tool_that_writes(manifest).check_manifest_change(change):
                detail = f"{new.copy.key}, in {to_text(manifest)}: {problem}"
                yield Concern(to_text(entry_path), _UNEXPECTED_CHANGE, detail)

    def check_unvendored_libraries(self, entry_path: bytes, old: PathEntry, new: PathEntry) -> Iterator[Concern]:
        """Yield a concern for each changed section whose library has no files on either side.

        Such a library has no release to compare with, so the change passes only if the tool itself would make it.
        """
        if not old.split:
            return
        for key in sorted(old.components.keys() | new.components.keys()):
            old_component = old.components.get(key)
            new_component = new.components.get(key)
            old_sections = old_component.stanzas if old_component else {}
            new_sections = new_component.stanzas if new_component else {}
            if old_sections == new_sections:
                continue
            if (old_component and old_component.paths) or (new_component and new_component.paths):
                continue
            manifests = {*old_sections, *new_sections}
            if not all(self._would_tool_write_section(entry_path, manifest, key) for manifest in manifests):
                yield Concern(to_text(entry_path), _UNEXPECTED_CHANGE, key)

    def _would_tool_write_section(self, entry_path: bytes, manifest: bytes, key: str) -> bool:
        """Return whether the tool would write the branch's section for a library that has no files."""
        text = self._section_text(self._head, entry_path, manifest, key)
        return _tool_that_writes(manifest).would_list_unvendored(text, entry_path, self._head.contents)

    def _section_text(self, side: Side, entry_path: bytes, manifest: bytes, key: str | None) -> str:
        """Return a library's section of a manifest, or "" if it has none or the manifest cannot be parsed."""
        manifest_path = resolve_in_entry(entry_path, manifest)
        cache_key = (side is self._base, manifest_path)
        if cache_key not in self._parsed:
            try:
                self._parsed[cache_key] = parse_sections(manifest, side.contents.at(manifest_path) or b"")
            except ManifestError:
                self._parsed[cache_key] = {}
        section = self._parsed[cache_key].get(key or "")
        return "" if section is None else section.text


def _tool_that_writes(manifest: bytes) -> ToolBehavior:
    return load_behavior(reader_of(manifest).info)
