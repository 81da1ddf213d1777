"""Checks content for SHA-1 collision attacks before its SWHID is computed (ISO/IEC 18670, 3.6).

Content that was crafted to collide with other content has a recognisable structure. Python's hashlib does not look
for it, but git's default SHA-1 implementation does, so the content is hashed a second time, by git.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from ..core.names import display, git_quote
from ..errors import SwhidError
from ..files.disk import read_small, shown_path
from .repository import GitMissing, clean_environment, detached_environment, git_error_message, run_git


@cache
def collision_detection_problem() -> str | None:
    """Return why collisions cannot be detected on this machine, or None if they can."""
    try:
        build_options = run_git(b".", "version", "--build-options", environment=clean_environment()).stdout
    except GitMissing:
        return "git is not on PATH"
    names_implementation = b"SHA-1:" in build_options  # older versions of git do not
    can_detect = b"SHA1_DC" in build_options if names_implementation else _git_binary_mentions_collisions()
    return None if can_detect else "this git was built without collision detection"


def _git_binary_mentions_collisions() -> bool:
    """Return whether git's executable contains the error message that is compiled in with collision detection."""
    exec_path = run_git(b".", "--exec-path", environment=clean_environment()).stdout.strip()
    for name in (b"git", b"git.exe"):
        binary = read_small(os.path.join(exec_path, name))
        if binary and b"part of a collision attack" in binary:
            return True
    return False


def check_for_collisions(
    paths: Iterable[bytes], names: Mapping[bytes, bytes] | None = None, kind: str = "blob"
) -> None:
    """Raise SwhidError if git detects a collision attack in any of the files at these absolute paths.

    `names` maps each path to the name to use in an error. `kind` is the git object type to hash the files as.
    """
    paths = list(paths)
    if not paths:
        return
    arguments = ["hash-object"]
    if kind != "blob":
        arguments += ["-t", kind, "--literally"]
    arguments += ["--no-filters", "--stdin-paths"]
    path_lines = b"\n".join(map(git_quote, paths)) + b"\n"
    try:
        process = run_git(b".", *arguments, environment=detached_environment(), stdin=path_lines)
    except GitMissing:
        return  # callers report this, through `collision_detection_problem`
    if process.returncode == 0:
        return

    # git prints one line for each file, and stops at the first failure.
    files_hashed = process.stdout.count(b"\n")
    failed_path = paths[min(files_hashed, len(paths) - 1)]
    name = display(names[failed_path] if names else shown_path(failed_path))
    if b"collision" in process.stderr:
        raise SwhidError(
            f"{name} appears to be part of a SHA-1 collision attack, so it has no SWHID; remove or exclude it"
        )
    raise SwhidError(f"git could not check {name} for SHA-1 collisions: {git_error_message(process.stderr)}; try again")


class StreamRecorder:
    """Copies streamed content, such as an archive's members, to numbered temporary files that git can read."""

    def __init__(self, directory: bytes) -> None:
        self._directory = directory
        self.names: dict[bytes, bytes] = {}  # the content's original name, by the path of its temporary file

    def keep(self, name: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the chunks unchanged, and write them to a new temporary file."""
        path = os.path.join(self._directory, b"%d" % len(self.names))
        self.names[path] = name
        with open(path, "wb") as file:
            for chunk in chunks:
                file.write(chunk)
                yield chunk


@contextmanager
def collision_check(kind: str = "blob") -> Iterator[StreamRecorder]:
    """Yield a recorder for streamed content. When the block ends, check all that it recorded for collision attacks."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as directory:
        recorder = StreamRecorder(os.fsencode(directory))
        yield recorder
        check_for_collisions(recorder.names.keys(), recorder.names, kind)
