"""A three-way merge of one file's bytes, by git."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable

from ..core.causes import to_lf
from ..errors import SwhidError
from .repository import clean_environment, complaint, run_git


def merge(base: bytes, ours: bytes, theirs: bytes, label: str = "upstream") -> tuple[bytes, bool]:
    """The result, and whether it is free of conflicts. Of a binary file in conflict, ours stays."""
    if ours == base:
        return theirs, True
    if theirs in (base, ours):
        return ours, True
    if any(b"\0" in each for each in (base, ours, theirs)):
        return ours, False
    # A copy whose line endings were converted would conflict on every line.
    if convert := _conversion(base, ours):
        base, theirs = convert(base), convert(theirs)
    return _merge_text(base, ours, theirs, label)


def _conversion(base: bytes, ours: bytes) -> Callable[[bytes], bytes] | None:
    """What was done to the line endings, if anything."""
    if b"\r\n" in base:
        return None if b"\r\n" in ours else to_lf
    return _to_crlf if ours.count(b"\r\n") == ours.count(b"\n") > 0 else None


def _to_crlf(data: bytes) -> bytes:
    return to_lf(data).replace(b"\n", b"\r\n")


def _merge_text(base: bytes, ours: bytes, theirs: bytes, label: str) -> tuple[bytes, bool]:
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for name, data in (("ours", ours), ("base", base), ("theirs", theirs)):
            with open(os.path.join(scratch, name), "wb") as file:
                file.write(data)
        arguments = ("merge-file", "--stdout", "-L", "ours", "-L", "base", "-L", label, "ours", "base", "theirs")
        done = run_git(os.fsencode(scratch), *arguments, environment=clean_environment())
    if not 0 <= done.returncode < 128:
        raise SwhidError(f"git could not merge a file: {complaint(done.stderr)}; check the free space")
    return done.stdout, done.returncode == 0
