"""A three-way merge of one file's bytes, by git."""

from __future__ import annotations

import os
import tempfile

from ..core.causes import to_lf
from ..errors import SwhidError
from .repository import clean_environment, complaint, run_git


def merge(base: bytes, ours: bytes, theirs: bytes, label: str = "upstream") -> tuple[bytes, bool]:
    """The result, and whether it is free of conflicts. Of a binary file in conflict, ours stays."""
    if ours in (base, theirs) or theirs == base:
        return theirs if ours == base else ours, True
    if any(b"\0" in each for each in (base, ours, theirs)):
        return ours, False
    # A copy whose line endings were converted would conflict on every line.
    if b"\r\n" in base and b"\r\n" not in ours:
        base, theirs = to_lf(base), to_lf(theirs)
    elif b"\r\n" not in base and ours.count(b"\r\n") == ours.count(b"\n") > 0:
        base, theirs = (to_lf(each).replace(b"\n", b"\r\n") for each in (base, theirs))
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for name, data in (("ours", ours), ("base", base), ("theirs", theirs)):
            with open(os.path.join(scratch, name), "wb") as file:
                file.write(data)
        arguments = ("merge-file", "--stdout", "-L", "ours", "-L", "base", "-L", label, "ours", "base", "theirs")
        done = run_git(os.fsencode(scratch), *arguments, environment=clean_environment())
    if not 0 <= done.returncode < 128:
        raise SwhidError(f"git could not merge a file: {complaint(done.stderr)}; check the free space")
    return done.stdout, done.returncode == 0
