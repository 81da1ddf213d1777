"""Unified diffs, applied in memory with their exact context."""

from __future__ import annotations

import io
import re
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from ...core.names import git_unquote

_HUNK = re.compile(rb"@@ -(\d{1,9})(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")


class Hunk(NamedTuple):
    start: int
    before: list[bytes]
    after: list[bytes]


class FilePatch(NamedTuple):
    path: bytes
    hunks: list[Hunk]

    def is_for(self, *paths: bytes) -> bool:
        """A patch may name a file from the project's root or from upstream's, under any first folder."""
        names = (self.path, self.path.partition(b"/")[2])
        return any((b"/" + path).endswith(b"/" + name) for path in paths for name in names if name)

    def applied(self, source: bytes) -> bytes | None:
        lines, done, shift = _lines(source), 0, 0
        for start, before, after in self.hunks:
            expected = start - bool(before) + shift
            places = sorted(range(done, len(lines) - len(before) + 1), key=lambda place: abs(place - expected))
            at = next((place for place in places if lines[place : place + len(before)] == before), None)
            if at is None:
                return None
            lines[at : at + len(before)] = after
            done, shift = at + len(after), shift + at - expected + len(after) - len(before)
        return b"".join(lines)


def _lines(data: bytes) -> list[bytes]:
    return io.BytesIO(data).readlines()


def file_patches(data: bytes) -> list[FilePatch]:
    """Whatever is not a whole hunk is passed over: a patch explains a file only if it then gives its very bytes."""
    patches: list[FilePatch] = []
    lines = deque(_lines(data))
    while lines:
        line = lines.popleft()
        if line.startswith(b"+++ "):
            name = line.removeprefix(b"+++ ").rstrip(b"\r\n").partition(b"\t")[0]
            with suppress(ValueError):
                name = git_unquote(name)
            patches.append(FilePatch(name.removeprefix(b"./"), []))
        elif patches and (header := _HUNK.match(line)) and (hunk := _hunk(header, lines)):
            patches[-1].hunks.append(hunk)
    return patches


def _hunk(header: re.Match[bytes], lines: deque[bytes]) -> Hunk | None:
    hunk, sizes = Hunk(int(header[1]), [], []), (int(header[2] or 1), int(header[3] or 1))
    while len(hunk.before) < sizes[0] or len(hunk.after) < sizes[1]:
        line = lines.popleft() if lines else b""
        mark, text = (b" ", line) if line in (b"\n", b"\r\n") else (line[:1], line[1:])  # editors trim the space
        if mark not in (b" ", b"-", b"+"):
            return None
        if lines and lines[0].startswith(b"\\"):
            lines.popleft()
            text = text.removesuffix(b"\n")
        if mark != b"+":
            hunk.before.append(text)
        if mark != b"-":
            hunk.after.append(text)
    return hunk
