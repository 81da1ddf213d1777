"""What a check found."""

import posixpath
from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from ..core.listing import Change, mode_of
from ..core.names import display, to_text
from ..lockfile.copies import Copy

OK, DRIFT, MISSING, UNLOCKED, SKIPPED, ERROR = "ok", "drift", "missing", "unlocked", "skipped", "error"
PATH, REPOSITORY, PACKAGE = "path", "repository", "package"


class ArchiveStatus(TypedDict):
    """Whether the Software Heritage archive has one object."""

    swhid: str
    known: bool
    url: str | None


class Details(TypedDict, total=False):
    """What a command adds to a result. Each key that is present is also a key of the JSON report."""

    # Which library the result is about.
    component: str  # its name
    entry: str  # the path of the lock entry that holds it
    place: str  # the path by which a command line names it
    part_of: str | None  # shared by all entries of a library that is locked as several
    summary: str  # the outcome in a few words

    # Its version. docs/reference/tracing.md explains the basis.
    version: str | None
    version_basis: str | None
    stated_version: str | None
    ref: str | None
    commit: str | None
    after: str | None  # the last release that an untagged commit contains
    closest: str | None  # the ref of an approximate base
    doubt: str  # why the base is approximate
    confirm: list[str]  # the commands that confirm the version

    # From `prove` and `audit`: how its files compare with upstream.
    relation: str
    counts: dict[str, int]  # how many files match, are modified, and so on
    unexplained: list[str]  # the paths of the differences that have no reason
    inherited: list[str]  # the paths of the edits that the library already had when it was locked
    as_locked: bool  # its files have not changed since they were locked
    archive: list[ArchiveStatus]

    # From `review`: what the branch did to it.
    change: str
    old_version: str | None
    license: str | None
    old_license: str | None
    proven_against: str

    # From `verify`, for a Python package: the files that are left out of its id.
    exemptions: list[str]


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
    details: Details = Details()  # never changed in place
    root: str | None = None  # what the changes' paths start from, where that is not `name`

    @property
    def ok(self) -> bool:
        return self.status in (OK, SKIPPED)

    def with_details(self, details: Details) -> "Result":
        """Return this result with these details added or replaced."""
        return self._replace(details=self.details | details)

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
    details = Details(component=copy.identity.name, version=copy.identity.version, entry=to_text(copy.entry))
    return Result(copy.identity.name, PATH, status, details=details, root=to_text(copy.root))


class Unexplained(Exception):
    """A package's release leaves differences unexplained, so nothing may be recorded."""

    def __init__(self, row: Result) -> None:
        self.row = row
