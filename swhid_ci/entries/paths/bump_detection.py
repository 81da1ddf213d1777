"""Estimates, offline, whether edits to a library could be another release rather than a local patch.

`proof_updates` asks this when the user locks changes to a library whose upstream release is recorded. The estimate errs
towards "another release", which only means that the version counts as unconfirmed until `prove` is run.
"""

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
    """The content of one file before and after a change. Content that cannot be read is None."""

    path: bytes
    old: bytes | None
    new: bytes | None


class _SizeLimit(NamedTuple):
    """A limit on the number of changed source files and lines."""

    files: int
    lines: int

    def allows(self, files: int, lines: int) -> bool:
        """Return whether a change of this many files and lines is within the limit."""
        return files <= self.files and lines <= self.lines


_SMALL_PATCH = _SizeLimit(files=2, lines=8)
# A patch may be larger if the source still states the same version, because an upgrade would have changed that.
_PATCH_WITH_SAME_VERSION = _SizeLimit(files=5, lines=100)


def may_be_another_release(edits: Iterable[Edit], copy: Copy, version: str | None, contents: Contents) -> bool:
    """Return False only if the edits are clearly a local patch to the release with this `version`.

    They are a patch if they are small and change no line that states a version. `copy` is the library after the edits.
    """
    release = parse_version(version or "")
    version_number = to_bytes(release.plain) if release else None
    changed_files = 0
    changed_lines = 0
    changes_a_number = False
    for edit in edits:
        is_source = is_library_code(edit.path)
        if edit.old is None or edit.new is None or b"\0" in edit.new:  # unreadable or binary
            if is_source:
                return True
            continue
        changes = LineChanges.between(edit.old, edit.new)
        if changed_version_lines(changes, version_number):
            return True
        if is_source and (changes.added or changes.removed):
            changed_files += 1
            changed_lines += max(len(changes.added), len(changes.removed))
            changes_a_number |= _changes_only_numbers_in_a_line(changes)
        if not _PATCH_WITH_SAME_VERSION.allows(changed_files, changed_lines):
            return True
    if _SMALL_PATCH.allows(changed_files, changed_lines) and not changes_a_number:
        return False
    return release is None or not release.matches(version_in_source(copy, contents))


def _changes_only_numbers_in_a_line(changes: LineChanges) -> bool:
    """Return whether an added line equals a removed one apart from its numbers, as a version statement would."""
    added = {without_numbers(line) for line in changes.added}
    return any(without_numbers(line) in added for line in changes.removed)
