"""Produces unified diffs for people to read, and detects renames, with one git process for any number of files.

The two versions of each file are written to a temporary directory as `old/N` and `new/N`, and compared with
`git diff --no-index`. The files are numbered so that an untrusted name never reaches the disk or git's output.
"""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..core.long_lines import shorten_long_lines
from ..core.names import display, to_text
from ..errors import SwhidError
from .repository import GitMissing, detached_environment, git_error_message, run_git

# These options stop the user's configuration from changing the bytes that are compared, or the format of the output.
_SETTINGS = ("-c", "core.autocrlf=false", "-c", f"core.attributesFile={os.devnull}", "-c", "diff.suppressBlankEmpty=0")
_DIFF = ("diff", "--no-index", "--no-color", "--no-ext-diff", "--no-textconv", "--diff-algorithm=myers")
_LAYOUT = ("--no-renames", "--text", "--inter-hunk-context=0", "--src-prefix=", "--dst-prefix=")
_MAX_RENAME_CANDIDATES = 3000  # git compares every removed file with every added file

# The start of one file's diff: "diff --git old/7 new/7", and the lines before its first hunk. A line of content
# cannot be mistaken for it, because git puts a space, + or - before every such line.
_FILE_HEADER = rb"(?m)^diff --git old/(\d+) new/\d+\n(?:[^@].*\n)*"
# A hunk's header, such as "@@ -1,3 +1,4 @@", followed by git's guess at the enclosing function.
_HUNK_HEADER = rb"(?m)^(@@ [^@]* @@).*"
# A rename in the output of --name-status, such as "R087<tab>old/2<tab>new/5".
_RENAME = rb"(?m)^R\d+\told/(\d+)\tnew/(\d+)$"


class FileVersions(NamedTuple):
    """The old and new content of a file. None means that the file does not exist on that side."""

    path: bytes
    old: bytes | None
    new: bytes | None


def unified_diffs(pairs: Iterable[FileVersions], context: int = 3) -> dict[bytes, str]:
    """Return the diff of each file whose versions differ, by path, with `context` lines around each change.

    A binary file gets a one-line note. If git is not installed, text files get no diff.
    """
    diffs: dict[bytes, str] = {}
    text_files: list[tuple[bytes, str]] = []  # each file's path and diff header; the index is the file's number
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for pair in pairs:
            old_label = _label(b"a/", pair.path, pair.old)
            new_label = _label(b"b/", pair.path, pair.new)
            if _is_binary_change(pair):
                diffs[pair.path] = f"Binary files {old_label} and {new_label} differ\n"
                continue
            number = len(text_files)
            _write_numbered(scratch, "old", number, pair.old)
            _write_numbered(scratch, "new", number, pair.new)
            text_files.append((pair.path, f"--- {old_label}\n+++ {new_label}\n"))
        if not text_files:
            return diffs
        try:
            hunks_by_number = _diff_numbered_files(scratch, context)
        except GitMissing:
            return diffs
    for number, hunks in hunks_by_number.items():
        path, header = text_files[number]
        diffs[path] = header + shorten_long_lines(hunks)
    return diffs


def detect_renames(removed: Mapping[bytes, bytes], added: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    """Return the new path of each removed file that git's rename detection matches with an added file.

    Both arguments map paths to contents.
    """
    if not removed or not added:
        return {}
    paths = [*removed, *added]  # the index is the file's number
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        for number, path in enumerate(removed):
            _write_numbered(scratch, "old", number, removed[path])
        for number, path in enumerate(added, start=len(removed)):
            _write_numbered(scratch, "new", number, added[path])
        output = _run_diff(scratch, "--name-status", "--find-renames=40%", f"-l{_MAX_RENAME_CANDIDATES}")
    renames = {}
    for old_number, new_number in re.findall(_RENAME, output):
        old_path = paths[int(old_number)]
        if removed[old_path]:  # all empty files are equal, so a match between them is no sign of a rename
            renames[old_path] = paths[int(new_number)]
    return renames


def _is_binary_change(pair: FileVersions) -> bool:
    """Return whether the versions differ and either of them contains a NUL byte."""
    return pair.old != pair.new and any(b"\0" in data for data in (pair.old, pair.new) if data)


def _label(prefix: bytes, path: bytes, data: bytes | None) -> str:
    """Return the name of one version in a diff's header."""
    return "/dev/null" if data is None else display(prefix + path)


def _write_numbered(scratch: str, side: str, number: int, data: bytes | None) -> None:
    """Write one version to `<scratch>/<side>/<number>`. A missing version is written as an empty file."""
    os.makedirs(os.path.join(scratch, side), exist_ok=True)
    with open(os.path.join(scratch, side, str(number)), "wb") as file:
        file.write(data or b"")


def _run_diff(scratch: str, *options: str) -> bytes:
    """Run `git diff` on the directories `old` and `new` in `scratch`, and return its output."""
    environment = detached_environment() | {"GIT_ATTR_NOSYSTEM": "1", "GIT_DIFF_OPTS": ""}
    process = run_git(os.fsencode(scratch), *_SETTINGS, *_DIFF, *options, "old", "new", environment=environment)
    if process.returncode not in (0, 1):  # 1 means that there are differences
        raise SwhidError(f"git could not compare two files: {git_error_message(process.stderr)}; check the free space")
    return process.stdout


def _diff_numbered_files(scratch: str, context: int) -> dict[int, str]:
    """Return the hunks of each file that differs, by the file's number."""
    output = _run_diff(scratch, *_LAYOUT, f"--unified={context}")
    parts = re.split(_FILE_HEADER, output)[1:]  # number, hunks, number, hunks, …
    hunks_by_number = {}
    for number, hunks in zip(parts[0::2], parts[1::2], strict=True):
        without_function_names = re.sub(_HUNK_HEADER, rb"\1", hunks)
        hunks_by_number[int(number)] = to_text(without_function_names)
    return hunks_by_number
