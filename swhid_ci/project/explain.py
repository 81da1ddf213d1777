"""Says why files differ: a cosmetic cause where there is one, and the patch where it is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..core.causes import content_cause, unified_diff
from ..core.listing import REGULAR, Change, id_of, mode_of, name_of
from ..core.names import join
from .contents import Contents

_FORMATTER = (
    "A formatter or an editor probably did this. Keep it away from vendored code, "
    "for example with a top-level `exclude:` in .pre-commit-config.yaml."
)
_ADVICE = {
    "line-endings": "Only line endings changed. To stop git converting them, mark the files `-text` in .gitattributes.",
    "trailing-whitespace": _FORMATTER,
    "final-newline": _FORMATTER,
    "mode": "Only the exec bit changed. If this file system cannot keep it, run `git config core.fileMode false`.",
    "case": "Only a name's case changed, as happens on file systems that ignore it. Rename it back with `git mv`.",
    "unicode-form": "Only a name's Unicode form changed. On macOS, run `git config core.precomposeUnicode true`.",
}


def advice(changes: Sequence[Change]) -> list[str]:
    return list(dict.fromkeys(_ADVICE[change.cause] for change in changes if change.cause in _ADVICE))


def explained(contents: Contents, entry: bytes, changes: Iterable[Change], with_diff: bool) -> list[Change]:
    """Fill in `cause` and `diff`."""
    return [_explained(change, join(entry, name_of(change.path)), contents, with_diff) for change in changes]


def _explained(change: Change, path: bytes, contents: Contents, with_diff: bool) -> Change:
    wanted = ("modified", "added", "removed") if with_diff else ("modified",)
    if change.change not in wanted or (new := contents.of(path, change.new)) is None:
        return change
    old = contents.of(path, change.old)
    if change.old and change.new and mode_of(change.new) in REGULAR:
        change = change._replace(cause=content_cause(id_of(change.old), old, new))
    if with_diff and old is not None:
        change = change._replace(diff=unified_diff(change, path, old, new))
    return change
