"""The records in which operations log what they did to a lock. `reports.edits` turns them into text.

Each event is printed as a title with its `details` below it. A detail is a line of output, with its indentation:

    updated vendor/zlib: swh:1:dir:… (22 files)
      modified  vendor/zlib/inflate.c
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

Verb = Literal["locked", "pinned", "updated", "named", "moved", "removed", "dropped"]


class EntryChange(NamedTuple):
    """Something was done to a path or repository entry. The summary merges the changes to one library's entries."""

    verb: Verb
    path: bytes
    remark: str = ""  # ends the title, with its own punctuation, as in ": it was deleted"
    swhid: str | None = None  # only --verbose shows the SWHID, and the remark that follows it
    old_swhid: str | None = None
    destination: bytes | None = None  # where it was moved to
    details: Sequence[str] = ()
    file_lines: Sequence[str] = ()  # the details that are about changed files


class WheelChange(NamedTuple):
    """A package's id for one platform was locked or updated. The summary merges the platforms of one version."""

    verb: Verb
    package: str  # its name and version
    platform: str
    swhid: str
    details: Sequence[str] = ()


class NewProof(NamedTuple):
    """A library was compared with its upstream, and the result was recorded."""

    path: bytes
    relation: str  # such as "patched, 3 files left out"
    swhid: str  # upstream's, with its qualifiers
    details: Sequence[str] = ()
    file_lines: Sequence[str] = ()  # the details that are about changed files


class OtherChange(NamedTuple):
    """Any other change, such as a package that was removed. The summary lists only the first few changes."""

    title: str
    details: Sequence[str] = ()


class Note(NamedTuple):
    """Information that is always shown in full."""

    title: str
    details: Sequence[str] = ()


class Action(NamedTuple):
    """A note whose details include commands for the user to run. The summary prints it last."""

    title: str
    details: Sequence[str]


Event = EntryChange | WheelChange | NewProof | OtherChange | Note | Action
