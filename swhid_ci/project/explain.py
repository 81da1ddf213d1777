"""Explains why files differ from the lock.

Comparing ids only shows that a file changed. This module reads both versions to find a cosmetic cause, such as
converted line endings, and to produce a diff if the user asked for one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ..core.causes import cosmetic_cause
from ..core.listing import REGULAR, Change, id_of, listing_key, mode_of
from ..core.names import join
from .contents import Contents

if TYPE_CHECKING:
    from ..git.diffs import FileVersions

_FORMATTER_ADVICE = (
    "A formatter or an editor probably made this change. Exclude vendored code from it, "
    "for example with a top-level `exclude:` in .pre-commit-config.yaml."
)
_ADVICE_BY_CAUSE = {
    "line-endings": "Only line endings changed. To stop git converting them, mark the files `-text` in .gitattributes.",
    "trailing-whitespace": _FORMATTER_ADVICE,
    "final-newline": _FORMATTER_ADVICE,
    "mode": "An executable bit changed. If this file system cannot store it, run `git config core.fileMode false`.",
    "case": "Only a name's case changed, as happens on file systems that ignore it. Rename it back with `git mv`.",
    "unicode-form": "Only a name's Unicode form changed. On macOS, run `git config core.precomposeUnicode true`.",
}


def advice_for(changes: Sequence[Change]) -> list[str]:
    """Return advice on how to prevent the cosmetic causes among these changes, without duplicates."""
    lines = [_ADVICE_BY_CAUSE[change.cause] for change in changes if change.cause in _ADVICE_BY_CAUSE]
    return list(dict.fromkeys(lines))


def explain_changes(contents: Contents, entry: bytes, changes: Iterable[Change], with_diff: bool) -> list[Change]:
    """Return the changes of the entry at the path `entry`, with `cause` and optionally `diff` filled in."""
    changes = [_with_cause(change, _project_path(entry, change), contents) for change in changes]
    if not with_diff:
        return changes
    from ..git.diffs import unified_diffs

    diffs = unified_diffs(_versions_to_diff(changes, entry, contents))
    return [change._replace(diff=diffs.get(_project_path(entry, change))) for change in changes]


def _project_path(entry: bytes, change: Change) -> bytes:
    """Return a changed file's path relative to the lock's directory."""
    return join(entry, listing_key(change.path))


def _with_cause(change: Change, path: bytes, contents: Contents) -> Change:
    """Return the change with its cause set, if it modifies a regular file whose new content can be read."""
    if change.change != "modified" or not change.old or not change.new:
        return change
    if mode_of(change.new) not in REGULAR:
        return change
    new = contents.of(path, change.new)
    if new is None:
        return change
    old = contents.of(path, change.old)
    return change._replace(cause=cosmetic_cause(id_of(change.old), old, new))


def _versions_to_diff(changes: list[Change], entry: bytes, contents: Contents) -> Iterator[FileVersions]:
    """Yield the old and new content of each modified, added or removed file, if both can be read."""
    from ..git.diffs import FileVersions

    for change in changes:
        if change.change not in ("modified", "added", "removed"):
            continue
        path = _project_path(entry, change)
        old = contents.of(path, change.old)
        new = contents.of(path, change.new)
        if old is not None and new is not None:
            yield FileVersions(path, old if change.old else None, new if change.new else None)
