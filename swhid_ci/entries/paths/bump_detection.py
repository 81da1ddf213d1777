"""Tells, without going online, whether edits to a copy could be another release rather than a local patch."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...core.names import to_bytes
from ...core.normalising import LineChanges, changed_version_lines, without_numbers
from ...core.versions import parse_version
from ...detection.file_types import is_library_code
from ...detection.naming import version_in_source
from ...lockfile.copies import Copy
from ...project.contents import Contents


class Edit(NamedTuple):
    """One file before and after. A side that cannot be read is None."""

    path: bytes
    old: bytes | None
    new: bytes | None


class _Size(NamedTuple):
    files: int
    lines: int


_SMALL_PATCH = _Size(files=2, lines=8)
_PATCH_TO_A_STATED_VERSION = _Size(files=5, lines=100)  # a bump would have changed that statement


def may_be_another_release(edits: Iterable[Edit], copy: Copy, version: str | None, contents: Contents) -> bool:
    """Return False only if the edits are surely a local patch to the release of this `version`.

    `copy` has the edits. They are a patch if they leave the version lines alone, and are small.
    """
    release = parse_version(version or "")
    number = to_bytes(release.plain) if release else None
    files = lines = 0
    changes_a_number = False
    for edit in edits:
        is_source = is_library_code(edit.path)
        if edit.old is None or edit.new is None or b"\0" in edit.new:
            if is_source:
                return True
            continue
        changes = LineChanges.between(edit.old, edit.new)
        if changed_version_lines(changes, number):
            return True
        if is_source and (changes.added or changes.removed):
            files += 1
            lines += max(len(changes.added), len(changes.removed))
            changes_a_number |= not {*map(without_numbers, changes.added)}.isdisjoint(
                map(without_numbers, changes.removed)
            )
        if not _is_within(files, lines, _PATCH_TO_A_STATED_VERSION):
            return True
    if _is_within(files, lines, _SMALL_PATCH) and not changes_a_number:
        return False
    return release is None or not release.matches(version_in_source(copy, contents))


def _is_within(files: int, lines: int, most: _Size) -> bool:
    return files <= most.files and lines <= most.lines
