"""SHA-1 collision detection for content whose id is being minted (ISO/IEC 18670, 3.6).

hashlib detects no attack and git does, so the content is hashed once more, by git.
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
from .repository import GitMissing, clean_environment, complaint, detached_environment, run_git


@cache
def why_undetected() -> str | None:
    """Why collisions cannot be detected on this machine; None where they can."""
    try:
        options = run_git(b".", "version", "--build-options", environment=clean_environment()).stdout
    except GitMissing:
        return "git is not on PATH"
    if b"SHA-1:" in options:
        detects = b"SHA1_DC" in options
    else:  # older gits do not tell, but one that detects carries the message for it
        home = run_git(b".", "--exec-path", environment=clean_environment()).stdout.strip()
        programs = (read_small(os.path.join(home, name)) or b"" for name in (b"git", b"git.exe"))
        detects = any(b"part of a collision attack" in program for program in programs)
    return None if detects else "this git was built without collision detection"


def screen_files(paths: Iterable[bytes], names: Mapping[bytes, bytes] | None = None, kind: str = "blob") -> None:
    """Raise if git finds an attack in any of these files, given by absolute path."""
    if not (paths := list(paths)):
        return
    as_kind = [] if kind == "blob" else ["-t", kind, "--literally"]
    arguments = ["hash-object", *as_kind, "--no-filters", "--stdin-paths"]
    try:
        done = run_git(
            b".", *arguments, environment=detached_environment(), stdin=b"\n".join(map(git_quote, paths)) + b"\n"
        )
    except GitMissing:
        return  # callers report `why_undetected`
    if done.returncode:
        culprit = paths[min(done.stdout.count(b"\n"), len(paths) - 1)]
        name = display(names[culprit] if names else shown_path(culprit))
        if b"collision" in done.stderr:
            raise SwhidError(
                f"{name} appears to be part of a SHA-1 collision attack, so it has no SWHID; remove or exclude it"
            )
        raise SwhidError(f"git could not check {name} for SHA-1 collisions: {complaint(done.stderr)}; try again")


class Spool:
    """Keeps streamed content in numbered temporary files, for git to read."""

    def __init__(self, directory: bytes) -> None:
        self._directory = directory
        self.names: dict[bytes, bytes] = {}

    def keep(self, name: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Pass the chunks through."""
        path = os.path.join(self._directory, b"%d" % len(self.names))
        self.names[path] = name
        with open(path, "wb") as copy:
            for chunk in chunks:
                copy.write(chunk)
                yield chunk


@contextmanager
def screening(kind: str = "blob") -> Iterator[Spool]:
    """Yield a spool, and screen all that went through it."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as directory:
        spool = Spool(os.fsencode(directory))
        yield spool
        screen_files(spool.names, spool.names, kind)
