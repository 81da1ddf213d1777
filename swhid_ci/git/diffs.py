"""Unified diffs for people to read, made by one git process however many there are."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from ..core.long_lines import with_long_lines_cut
from ..core.names import display, to_text
from ..errors import SwhidError
from .repository import GitMissing, complaint, detached_environment, run_git

# The user's settings may change neither the layout, nor the bytes that are compared.
_SETTINGS = ("-c", "core.autocrlf=false", "-c", f"core.attributesFile={os.devnull}", "-c", "diff.suppressBlankEmpty=0")
_DIFF = ("diff", "--no-index", "--no-color", "--no-ext-diff", "--no-textconv", "--diff-algorithm=myers")
_LAYOUT = ("--no-renames", "--text", "--inter-hunk-context=0", "--src-prefix=", "--dst-prefix=")
_MOST_RENAMES = 3000  # git compares each with each


class Versions(NamedTuple):
    """Two versions of a file. None stands for no file."""

    path: bytes
    old: bytes | None
    new: bytes | None


def unified_diffs(pairs: Iterable[Versions], context: int = 3) -> dict[bytes, str]:
    """By path. Versions that are the same have none; and without git, only binary files have."""
    diffs: dict[bytes, str] = {}
    headings: list[tuple[bytes, str]] = []
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for pair in pairs:
            old_label, new_label = _label(b"a/", pair.path, pair.old), _label(b"b/", pair.path, pair.new)
            if _is_binary(pair):
                diffs[pair.path] = f"Binary files {old_label} and {new_label} differ\n"
                continue
            _write_numbered(scratch, "old", len(headings), pair.old)
            _write_numbered(scratch, "new", len(headings), pair.new)
            headings.append((pair.path, f"--- {old_label}\n+++ {new_label}\n"))
        with suppress(GitMissing):
            for number, hunks in _hunks(scratch, context).items() if headings else ():
                path, heading = headings[number]
                diffs[path] = heading + with_long_lines_cut(hunks)
    return diffs


def similar_pairs(gone: Mapping[bytes, bytes], fresh: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    """Which of the files that are gone became which of the new ones, by git's search for renames."""
    if not (gone and fresh):
        return {}
    paths = [*gone, *fresh]
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for number, path in enumerate(paths):
            side, files = ("old", gone) if number < len(gone) else ("new", fresh)
            _write_numbered(scratch, side, number, files[path])
        output = _compare_folders(scratch, "--name-status", "--find-renames=40%", f"-l{_MOST_RENAMES}")
    pairs = {paths[int(old)]: paths[int(new)] for old, new in re.findall(rb"(?m)^R\d+\told/(\d+)\tnew/(\d+)$", output)}
    return {old: new for old, new in pairs.items() if gone[old]}


def _is_binary(pair: Versions) -> bool:
    return pair.old != pair.new and any(b"\0" in data for data in (pair.old, pair.new) if data)


def _label(prefix: bytes, path: bytes, data: bytes | None) -> str:
    return "/dev/null" if data is None else display(prefix + path)


def _write_numbered(scratch: str, side: str, number: int, data: bytes | None) -> None:
    """A stranger's file name never reaches the disk, or git's output."""
    os.makedirs(os.path.join(scratch, side), exist_ok=True)
    with open(os.path.join(scratch, side, str(number)), "wb") as file:
        file.write(data or b"")


def _compare_folders(scratch: str, *options: str) -> bytes:
    """What git says of the folders `old` and `new`."""
    environment = detached_environment() | {"GIT_ATTR_NOSYSTEM": "1", "GIT_DIFF_OPTS": ""}
    done = run_git(os.fsencode(scratch), *_SETTINGS, *_DIFF, *options, "old", "new", environment=environment)
    if done.returncode not in (0, 1):
        raise SwhidError(f"git could not compare two files: {complaint(done.stderr)}; check the free space")
    return done.stdout


def _hunks(scratch: str, context: int) -> dict[int, str]:
    output = _compare_folders(scratch, *_LAYOUT, f"--unified={context}")
    # No line of a file can pass for a header: each has a space, a + or a - before it.
    _, *parts = re.split(rb"(?m)^diff --git old/(\d+) new/\d+\n(?:[^@].*\n)*", output)
    bodies = (re.sub(rb"(?m)^(@@ [^@]* @@).*", rb"\1", body) for body in parts[1::2])
    return {int(number): to_text(body) for number, body in zip(parts[0::2], bodies, strict=True)}
