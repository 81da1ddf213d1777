"""The results of a check: a `Report` with one `Result` for each entry or library.

An entry is one locked path, repository or package. `verify`, `prove`, `audit` and `review` all return these types, and
the `reports` package renders them. `Report` and `Result` are part of the public API.
"""

import posixpath
from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from ..core.listing import Change, mode_of
from ..core.names import display, to_text
from ..lockfile.copies import Copy

# The values of `Result.status`.
OK = "ok"
DRIFT = "drift"  # the files differ from the lock
MISSING = "missing"  # it is locked, but not present
UNLOCKED = "unlocked"  # it is present and must be locked, but is not
SKIPPED = "skipped"  # it was not checked, which is not a failure
ERROR = "error"  # it could not be checked

# The values of `Result.kind`.
PATH = "path"
REPOSITORY = "repository"
PACKAGE = "package"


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

    # Its version. The basis is the evidence for it: proven, pinned or stated. The base is the closest upstream release.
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
    """The result of checking one entry or library."""

    name: str  # an entry's path, or the name of a package or library
    kind: str
    status: str
    expected: str | None = None  # the SWHID in the lock
    actual: str | None = None  # the SWHID of what was found
    changes: Sequence[Change] = ()
    notes: Sequence[str] = ()
    undo: Sequence[str] = ()  # shell commands that undo the drift, to be run in order
    accept: Sequence[str] = ()  # shell commands that record the drift in the lock, to be run in order
    details: Details = Details()  # never changed in place, because the default is shared
    root: str | None = None  # the directory that the changes' paths are relative to, if it is not `name`

    @property
    def ok(self) -> bool:
        """Whether the check passed or was skipped."""
        return self.status in (OK, SKIPPED)

    def with_details(self, details: Details) -> "Result":
        """Return this result with these details added or replaced."""
        return self._replace(details=self.details | details)

    def path_of(self, path: str) -> str:
        """Return a change's path relative to the lock's directory or, for a package, to site-packages."""
        if self.kind == PACKAGE:
            return path
        root = self.root or self.name
        if path == ".":  # the entry is a single file
            return root
        return posixpath.normpath(f"{root}/{path}")


class Report(NamedTuple):
    """The results of checking one lock."""

    entries: Sequence[Result]
    lock: str = "swhid.lock"  # the lock's path from the top of the repository
    notes: Sequence[str] = ()
    environment: str | None = None  # the Python environment in which packages were checked
    caution: str | None = None  # a warning to show before everything else

    @property
    def ok(self) -> bool:
        """Whether every check passed or was skipped."""
        return all(result.ok for result in self.entries)

    def __bool__(self) -> bool:
        """Return `ok`, so that `assert verify()` fails on drift."""
        return self.ok

    @property
    def exit_code(self) -> int:
        """The exit code: 0 if everything passed, 1 for drift, or 2 if something could not be checked."""
        if any(result.status == ERROR for result in self.entries):
            return 2
        return 0 if self.ok else 1


def change_lines(result: Result, changes: Sequence[Change]) -> list[str]:
    """Return an indented line of output for each of these changes in a result."""
    lines = []
    for change in changes:
        description = describe_change(result, change)
        if change.caption:  # the description already includes the kind of change
            lines.append(f"  {description}")
        else:
            lines.append(f"  {change.change:<8}  {description}")
    return lines


def describe_change(result: Result, change: Change) -> str:
    """Describe one change in a result by its path and cause, as in `vendor/zlib/zlib.h (line-endings)`.

    A change with a caption starts with its library: `idna 3.10: core.py modified (vendor/idna/core.py)`.
    """
    path = display(result.path_of(change.path))
    remarks = [change.cause] if change.cause else []
    if change.old_path and change.change == "renamed":
        path = f"{display(result.path_of(change.old_path))} -> {path}"
    elif change.old_path:
        remarks.append(f"upstream path: {display(change.old_path)}")
    if change.change == "mode" and change.old and change.new:
        remarks = [f"{mode_of(change.old).decode()} -> {mode_of(change.new).decode()}"]

    if change.caption:
        return f"{change.caption} {change.change} ({', '.join([path, *remarks])})"
    if remarks:
        return f"{path} ({', '.join(remarks)})"
    return path


def result_for(copy: Copy, status: str = OK) -> Result:
    """Return a result that identifies one library, and has no changes or notes yet."""
    details = Details(component=copy.identity.name, version=copy.identity.version, entry=to_text(copy.entry))
    return Result(copy.identity.name, PATH, status, details=details, root=to_text(copy.root))


class UnexplainedDifferences(Exception):
    """Raised when a library differs from its release in ways that have no reason, so nothing may be recorded."""

    def __init__(self, result: Result) -> None:
        self.result = result  # lists the differences
