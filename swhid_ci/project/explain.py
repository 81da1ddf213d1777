"""Says why files differ: a cosmetic cause where there is one, and the patch where it is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..core.causes import content_cause
from ..core.listing import REGULAR, Change, id_of, mode_of, name_of
from ..core.names import join
from .contents import Contents

if TYPE_CHECKING:
    from ..git.diffs import Versions

_FORMATTER = (
    "A formatter or an editor probably did this. Keep it away from vendored code, "
    "for example with a top-level `exclude:` in .pre-commit-config.yaml."
)
_ADVICE = {
    "line-endings": "Only line endings changed. To stop git converting them, mark the files `-text` in .gitattributes.",
    "trailing-whitespace": _FORMATTER,
    "final-newline": _FORMATTER,
    "mode": "A file's exec bit changed. If this file system cannot keep it, run `git config core.fileMode false`.",
    "case": "Only a name's case changed, as happens on file systems that ignore it. Rename it back with `git mv`.",
    "unicode-form": "Only a name's Unicode form changed. On macOS, run `git config core.precomposeUnicode true`.",
}


def advice(changes: Sequence[Change]) -> list[str]:
    return list(dict.fromkeys(_ADVICE[change.cause] for change in changes if change.cause in _ADVICE))


def explained(contents: Contents, entry: bytes, changes: Iterable[Change], with_diff: bool) -> list[Change]:
    """Fill in `cause` and `diff`."""
    changes = [_with_cause(change, join(entry, name_of(change.path)), contents) for change in changes]
    if not with_diff:
        return changes
    from ..git.diffs import unified_diffs

    diffs = unified_diffs(filter(None, (_versions(change, entry, contents) for change in changes)))
    return [change._replace(diff=diffs.get(join(entry, name_of(change.path)))) for change in changes]


def _with_cause(change: Change, path: bytes, contents: Contents) -> Change:
    if not (change.change == "modified" and change.old and change.new and mode_of(change.new) in REGULAR):
        return change
    if (new := contents.of(path, change.new)) is None:
        return change
    return change._replace(cause=content_cause(id_of(change.old), contents.of(path, change.old), new))


def _versions(change: Change, entry: bytes, contents: Contents) -> Versions | None:
    from ..git.diffs import Versions

    if change.change not in ("modified", "added", "removed"):
        return None
    path = join(entry, name_of(change.path))
    old, new = contents.of(path, change.old), contents.of(path, change.new)
    if old is None or new is None:
        return None
    return Versions(path, old if change.old else None, new if change.new else None)
