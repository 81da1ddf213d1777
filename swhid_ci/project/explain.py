"""Says why files differ: a cosmetic cause where there is one, and the patch where it is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext

from ..core.causes import LARGEST_EXPLAINED, content_cause, to_lf, unified_diff
from ..core.listing import REGULAR, SYMLINK, Change, Node, hash_object, id_of, mode_of, name_of
from ..core.names import join
from ..files.disk import read_small
from ..git.repository import ObjectReader
from .location import Project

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
    return list(dict.fromkeys(_ADVICE[change.cause] for change in changes if change.cause))


def explain(
    project: Project, entries: dict[bytes, list[Change]], with_diff: bool, commit: bytes | None = None
) -> dict[bytes, list[Change]]:
    """Fill in `cause` and `diff` for each entry's changes, with one git process for them all."""
    with project.repository.objects() if project.repository else nullcontext() as read:
        contents = _Contents(project, read, commit)
        return {
            entry: [_explained(change, join(entry, name_of(change.path)), contents, with_diff) for change in changes]
            for entry, changes in entries.items()
        }


class _Contents:
    """Finds the bytes that have a given id, wherever they are."""

    def __init__(self, project: Project, read: ObjectReader | None, commit: bytes | None) -> None:
        self._project, self._read, self._commit = project, read, commit

    def of(self, path: bytes, entry: Node | None) -> bytes | None:
        if entry is None:
            return b""
        if mode_of(entry) not in (*REGULAR, SYMLINK):
            return None
        data = read_small(self._project.on_disk(path), LARGEST_EXPLAINED)
        for candidate in () if data is None else (data, to_lf(data)):
            if hash_object(b"blob", candidate) == id_of(entry):
                return candidate
        if not (self._read and self._project.repository):
            return None
        # A SHA-256 repository cannot look a SWHID up, so try where the file is likely to be.
        places = [b"%s:%s" % (tree, self._project.in_git(path)) for tree in (self._commit or b":0", b"HEAD", b"HEAD~")]
        for name in [id_of(entry)] if self._project.repository.sha1 else places:
            if (blob := self._read(name, LARGEST_EXPLAINED)) and hash_object(b"blob", blob.body) == id_of(entry):
                return blob.body
        return None


def _explained(change: Change, path: bytes, contents: _Contents, with_diff: bool) -> Change:
    wanted = ("modified", "added", "removed") if with_diff else ("modified",)
    if change.change not in wanted or (new := contents.of(path, change.new)) is None:
        return change
    old = contents.of(path, change.old)
    if change.old and change.new and mode_of(change.new) in REGULAR:
        change = change._replace(cause=content_cause(id_of(change.old), old, new))
    if with_diff and old is not None:
        change = change._replace(diff=unified_diff(change, path, old, new))
    return change
