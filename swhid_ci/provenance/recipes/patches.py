"""Unified diffs, applied in memory with their exact context."""

from __future__ import annotations

import io
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ...core import limits
from ...core.causes import to_lf
from ...core.names import LONGEST_PATH, git_unquote

_HUNK = re.compile(rb"@@ -(\d{1,9})(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")
_NO_FILE = b"/dev/null"
_BLOCK = 256  # bytes in which lines are counted at one go
_LONGEST_QUOTED = 4 * LONGEST_PATH + 2
_REMEDY = "write the patch again against this release, so that its line numbers are right"


class Options(NamedTuple):
    """Those of `patch`."""

    strip: int | None = None  # folders, from the start of each name; None for one, or none
    is_reversed: bool = False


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
    is_creation: bool = False
    strip: int | None = None
    is_saved_with_crlf: bool = False  # all of it, so that it does not tell which line endings its file has
    broken_hunk: int | None = None  # the first that could not be read, from 1
    is_rename: bool = False

    @property
    def file_name(self) -> bytes:
        return self.path[self.path.rfind(b"/") + 1 :]

    @property
    def spellings(self) -> list[bytes]:
        if self.strip is not None:
            return [name.removeprefix(b"./") for name in self.path.split(b"/", self.strip)[self.strip :]]
        path = self.path.removeprefix(b"./")
        return [name for name in (path, path.partition(b"/")[2]) if name]

    def is_for(self, *paths: bytes) -> bool:
        """A patch may name a file from the project's root or from upstream's, under any first folder."""
        if not any(path.endswith(self.file_name) for path in paths):  # as most are not, and this is quick
            return False
        return any((b"/" + path).endswith(b"/" + name) for path in paths for name in self.spellings)

    def applied(self, source: bytes) -> bytes | None:
        if self.is_creation and source:
            return None
        with limits.naming(b"the patch of " + self.path[:200], _REMEDY):
            result = _applied(self._hunks_for(source), source)
        return None if isinstance(result, int) or (self.is_removal and result) else result

    def failing_hunk(self, source: bytes) -> int:
        """Of a patch that does not apply; from 1."""
        result = _applied(self._hunks_for(source), source)
        return result if isinstance(result, int) else len(self.hunks)

    def _hunks_for(self, source: bytes) -> list[Hunk]:
        if self.is_saved_with_crlf and source.count(b"\r\n") == source.count(b"\n") > 0:
            return self.with_lines(lambda line: to_lf(line).replace(b"\n", b"\r\n")).hunks
        return self.hunks

    def with_lines(self, change: Callable[[bytes], bytes]) -> FilePatch:
        hunks = [Hunk(start, [*map(change, before)], [*map(change, after)]) for start, before, after in self.hunks]
        return self._replace(hunks=hunks)

    def reversed(self) -> FilePatch:
        hunks, growth = [], 0
        for start, before, after in self.hunks:
            # A side with no lines is numbered by the line before it.
            hunks.append(Hunk(start + growth + bool(after) - bool(before), after, before))
            growth += len(after) - len(before)
        return self._replace(hunks=hunks, is_removal=self.is_creation, is_creation=self.is_removal)


def _applied(hunks: list[Hunk], source: bytes) -> bytes | int:
    """Each hunk goes where its context is found nearest to its line, after the hunk before it.

    Else the number of the first that does not fit.
    """
    text = b"\n" + source  # so that every line follows a line feed
    done, shift, searched = _Place(1, 0), 0, 0
    pieces = []
    for number, (start, before, after) in enumerate(hunks, 1):
        expected = start - bool(before) + shift
        guess = _skip_lines(text, done, expected - done.line)
        searched += guess.offset - done.offset
        limits.PATCH_SEARCH.check(searched // max(len(text), 64 * limits.KIB))
        if (found := _nearest(text, before, done, guess)) is None:
            return number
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


def file_patches(data: bytes, options: Options = Options()) -> list[FilePatch]:  # noqa: B008  # it is a tuple
    """Whatever is not a whole hunk is passed over: a patch explains a file only if it then gives its very bytes."""
    has_crlf = bool(re.search(rb"(?m)^\+\+\+ .*\r$", data))  # a patch of a file with CRLF has none in its headers
    patches: list[FilePatch] = []
    lines = deque(_lines(to_lf(data) if has_crlf else data))
    line = b""
    while lines:
        previous, line = line, lines.popleft()
        if line.startswith(b"+++ "):
            patches.append(_headed(previous, line)._replace(strip=options.strip, is_saved_with_crlf=has_crlf))
        elif patches and (header := _HUNK.match(line)):
            if hunk := _hunk(header, lines):
                patches[-1].hunks.append(hunk)
            elif not patches[-1].broken_hunk:
                patches[-1] = patches[-1]._replace(broken_hunk=len(patches[-1].hunks) + 1)
    return [patch.reversed() for patch in patches] if options.is_reversed else patches


def _headed(minus: bytes, plus: bytes) -> FilePatch:
    """Of `a.c` and `a.c.new`, the shorter name is the file's."""
    old, new = path_in(minus) if minus.startswith(b"--- ") else b"", path_in(plus)
    if new == _NO_FILE:
        return FilePatch(old, [], is_removal=True)
    is_a_backup = bool(old) and new.startswith(old) and b"/" not in new[len(old) :] and not plus.startswith(b"+++ b/")
    is_rename = old.startswith(b"a/") and new.startswith(b"b/") and old[2:] != new[2:]
    return FilePatch(old if is_a_backup else new, [], is_creation=old == _NO_FILE, is_rename=is_rename)


def path_in(header: bytes) -> bytes:
    """Of a `+++` or `---` line."""
    name = header[len(b"+++ ") : _LONGEST_QUOTED].rstrip(b"\r\n").partition(b"\t")[0]
    with suppress(ValueError):
        name = git_unquote(name)
    return name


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
