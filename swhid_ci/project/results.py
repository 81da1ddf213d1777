"""What a check found."""

import posixpath
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..core.listing import Change, mode_of
from ..core.names import display, to_text
from ..lockfile.copies import Copy

OK, DRIFT, MISSING, UNLOCKED, SKIPPED, ERROR = "ok", "drift", "missing", "unlocked", "skipped", "error"
PATH, REPOSITORY, PACKAGE = "path", "repository", "package"


class Result(NamedTuple):
    """The verdict on one entry. `undo` and `accept` are shell commands, to be run in order."""

    name: str
    kind: str
    status: str
    expected: str | None = None
    actual: str | None = None
    changes: Sequence[Change] = ()
    notes: Sequence[str] = ()
    undo: Sequence[str] = ()
    accept: Sequence[str] = ()
    details: Mapping[str, object] | None = None  # further JSON keys, from `audit`
    root: str | None = None  # what the changes' paths start from, where that is not `name`

    @property
    def ok(self) -> bool:
        return self.status in (OK, SKIPPED)

    def detailed(self, **details: object) -> "Result":
        return self._replace(details={**(self.details or {}), **details})

    def detail(self, key: str) -> object:
        return (self.details or {}).get(key)

    def path_of(self, path: str) -> str:
        """A change's path from the lock's directory; for a package, from site-packages."""
        root = self.root or self.name
        return path if self.kind == PACKAGE else root if path == "." else posixpath.normpath(f"{root}/{path}")


class Report(NamedTuple):
    entries: Sequence[Result]
    lock: str = "swhid.lock"  # from the repository's root
    notes: Sequence[str] = ()
    environment: str | None = None  # in which packages were checked
    caution: str | None = None  # to be read before all else

    @property
    def ok(self) -> bool:
        return all(entry.ok for entry in self.entries)

    def __bool__(self) -> bool:
        """So that `assert verify()` fails on drift."""
        return self.ok

    @property
    def exit_code(self) -> int:
        return 2 if any(entry.status == ERROR for entry in self.entries) else 0 if self.ok else 1


def change_lines(entry: Result, changes: Sequence[Change]) -> list[str]:
    return [
        f"  {describe(entry, change)}" if change.caption else f"  {change.change:<8}  {describe(entry, change)}"
        for change in changes
    ]


def describe(entry: Result, change: Change) -> str:
    source, detail = "", change.cause
    if change.old_path and change.change == "renamed":
        source = f"{display(entry.path_of(change.old_path))} -> "
    elif change.old_path:
        detail = ", ".join(filter(None, (detail, f"upstream's {display(change.old_path)}")))
    if change.change == "mode" and change.old and change.new:
        detail = f"{mode_of(change.old).decode()} -> {mode_of(change.new).decode()}"
    path = source + display(entry.path_of(change.path))
    if change.caption:
        return f"{change.caption} {change.change} ({', '.join(filter(None, (path, detail)))})"
    return path + (f" ({detail})" if detail else "")


def result_for(copy: Copy, status: str = OK) -> Result:
    """An empty verdict on one library."""
    details = {"component": copy.identity.name, "version": copy.identity.version, "entry": to_text(copy.entry)}
    return Result(copy.identity.name, PATH, status, details=details, root=to_text(copy.root))


class Unexplained(Exception):
    """A package's release leaves differences unexplained, so nothing may be recorded."""

    def __init__(self, row: Result) -> None:
        self.row = row
