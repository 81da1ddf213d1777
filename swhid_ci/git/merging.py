"""Merges two sets of changes to one file with `git merge-file`.

An update uses this to carry local changes over to a new release: *base* is the file in the old release, *ours* is the
vendored copy, and *theirs* is the file in the new release.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable

from ..core.causes import to_crlf, to_lf
from ..errors import SwhidError
from .repository import clean_environment, git_error_message, run_git

_MAX_CONFLICT_COUNT = 127  # `git merge-file` exits with the number of conflicts; a higher code is an error


def merge(base: bytes, ours: bytes, theirs: bytes, label: str = "upstream") -> tuple[bytes, bool]:
    """Return the merged content, and whether the merge had no conflicts.

    A text file gets conflict markers, in which `label` names their side. A binary file in conflict keeps our content.
    """
    if ours == base:
        return theirs, True
    if theirs in (base, ours):
        return ours, True
    if any(b"\0" in content for content in (base, ours, theirs)):
        return ours, False
    # A copy whose line endings were converted would conflict on every line.
    convert = _line_ending_conversion(base, ours)
    if convert:
        base = convert(base)
        theirs = convert(theirs)
    return _merge_text(base, ours, theirs, label)


def _line_ending_conversion(base: bytes, ours: bytes) -> Callable[[bytes], bytes] | None:
    """Return the function that converts the line endings of `base` to those of `ours`, or None if none is needed."""
    if b"\r\n" in base:
        return None if b"\r\n" in ours else to_lf
    is_all_crlf = b"\n" in ours and ours.count(b"\r\n") == ours.count(b"\n")
    return to_crlf if is_all_crlf else None


def _merge_text(base: bytes, ours: bytes, theirs: bytes, label: str) -> tuple[bytes, bool]:
    """Run `git merge-file` on temporary copies, and return its output and whether there were no conflicts."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for name, data in (("ours", ours), ("base", base), ("theirs", theirs)):
            with open(os.path.join(scratch, name), "wb") as file:
                file.write(data)
        arguments = ("merge-file", "--stdout", "-L", "ours", "-L", "base", "-L", label, "ours", "base", "theirs")
        process = run_git(os.fsencode(scratch), *arguments, environment=clean_environment())
    if not 0 <= process.returncode <= _MAX_CONFLICT_COUNT:
        raise SwhidError(f"git could not merge a file: {git_error_message(process.stderr)}; check the free space")
    return process.stdout, process.returncode == 0
