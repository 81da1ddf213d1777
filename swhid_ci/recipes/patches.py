"""Unified diffs, applied in memory with their exact context."""

from __future__ import annotations

import io
import re
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from ..core import limits
from ..core.names import LONGEST_PATH, git_unquote

_HUNK = re.compile(rb"@@ -(\d{1,9})(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")
_BLOCK = 256  # bytes in which lines are counted at one go
_LONGEST_QUOTED = 4 * LONGEST_PATH + 2
_REMEDY = "write the patch again against this release, so that its line numbers are right"


class Hunk(NamedTuple):
    start: int
    before: list[bytes]
    after: list[bytes]


class _Place(NamedTuple):
    """The start of a line."""

    offset: int
    line: int  # from 0


class FilePatch(NamedTuple):
    path: bytes
    hunks: list[Hunk]
    is_removal: bool = False

    def is_for(self, *paths: bytes) -> bool:
        """A patch may name a file from the project's root or from upstream's, under any first folder."""
        file_name = self.path[self.path.rfind(b"/") + 1 :]
        if not any(path.endswith(file_name) for path in paths):  # as most are not, and this is quick
            return False
        names = (self.path, self.path.partition(b"/")[2])
        return any((b"/" + path).endswith(b"/" + name) for path in paths for name in names if name)

    def applied(self, source: bytes) -> bytes | None:
        with limits.naming(b"the patch of " + self.path[:200], _REMEDY):
            return _applied(self.hunks, source)


def _applied(hunks: list[Hunk], source: bytes) -> bytes | None:
    """Each hunk goes where its context is found nearest to its line, after the hunk before it."""
    text = b"\n" + source  # so that every line follows a line feed
    done, shift, searched = _Place(1, 0), 0, 0
    pieces = []
    for start, before, after in hunks:
        expected = start - bool(before) + shift
        guess = _skip_lines(text, done, expected - done.line)
        searched += guess.offset - done.offset
        limits.PATCH_SEARCH.check(searched // max(len(text), 64 * limits.KIB))
        if (found := _nearest(text, before, done, guess)) is None:
            return None
        pieces += [text[done.offset : found.offset], *after]
        done = _Place(found.offset + sum(map(len, before)), found.line + len(before))
        shift += found.line - expected
    return b"".join([*pieces, text[done.offset :]])


def _skip_lines(text: bytes, start: _Place, lines: int) -> _Place:
    """That many lines further on, or the text's end."""
    offset, left = start.offset, max(lines, 0)
    while offset + _BLOCK < len(text) and (inside := text.count(b"\n", offset, offset + _BLOCK)) < left:
        offset, left = offset + _BLOCK, left - inside
    while left and offset < len(text):
        offset, left = text.find(b"\n", offset) + 1 or len(text), left - 1
    return _Place(offset, start.line + max(lines, 0) - left)


def _nearest(text: bytes, lines: list[bytes], first: _Place, guess: _Place) -> _Place | None:
    """Where these lines start, from `first` on. Of two places that are as near to the guess, the earlier."""
    needle = b"".join([b"\n", *lines])
    if not lines:
        return guess
    if _lines(needle[1:]) != lines:  # one in the middle has no line feed
        return None
    if not needle.endswith(b"\n"):
        return _place_at(text, first, len(text) - len(needle) + 1) if text.endswith(needle, first.offset - 1) else None
    earlier = _last_until(text, needle, first, guess)
    reach = _skip_lines(text, guess, guess.line - earlier.line).offset if earlier else len(text)
    later = text.find(needle, guess.offset - 1, reach + len(needle) - 2)
    return _place_at(text, guess, later + 1) if later >= 0 else earlier


def _last_until(text: bytes, needle: bytes, first: _Place, last: _Place) -> _Place | None:
    """`rfind` is quadratic on repetitive text, and `find` is not."""
    window = text[first.offset - 1 : last.offset - 1 + len(needle)]
    from_end = window[::-1].find(needle[::-1])
    return _place_at(text, first, first.offset + len(window) - from_end - len(needle)) if from_end >= 0 else None


def _place_at(text: bytes, known: _Place, offset: int) -> _Place:
    return _Place(offset, known.line + text.count(b"\n", known.offset, offset))


def _lines(data: bytes) -> list[bytes]:
    return io.BytesIO(data).readlines()


def file_patches(data: bytes) -> list[FilePatch]:
    """Whatever is not a whole hunk is passed over: a patch explains a file only if it then gives its very bytes."""
    patches: list[FilePatch] = []
    lines = deque(_lines(data))
    line = b""
    while lines:
        previous, line = line, lines.popleft()
        if line.startswith(b"+++ "):
            is_removal = path_in(line) == b"/dev/null"
            patches.append(FilePatch(path_in(previous if is_removal else line), [], is_removal))
        elif patches and (header := _HUNK.match(line)) and (hunk := _hunk(header, lines)):
            patches[-1].hunks.append(hunk)
    return patches


def path_in(header: bytes) -> bytes:
    """Of a `+++` or `---` line."""
    name = header[len(b"+++ ") : _LONGEST_QUOTED].rstrip(b"\r\n").partition(b"\t")[0]
    with suppress(ValueError):
        name = git_unquote(name)
    return name.removeprefix(b"./")


def _hunk(header: re.Match[bytes], lines: deque[bytes]) -> Hunk | None:
    start, size_before, size_after = map(int, header.groups(b"1"))
    hunk = Hunk(start, [], [])
    while len(hunk.before) < size_before or len(hunk.after) < size_after:
        line = lines.popleft() if lines else b""
        if line in (b"\n", b"\r\n"):  # editors trim the space
            line = b" " + line
        if not line.startswith((b" ", b"-", b"+")):
            return None
        text = _text_of(line, lines)
        if not line.startswith(b"+"):
            hunk.before.append(text)
        if not line.startswith(b"-"):
            hunk.after.append(text)
    return hunk


def _text_of(line: bytes, following: deque[bytes]) -> bytes:
    """Without its mark. A next line that says that it has no line feed is taken too."""
    if following and following[0].startswith(b"\\"):
        following.popleft()
        return line[1:].removesuffix(b"\n")
    return line[1:]
