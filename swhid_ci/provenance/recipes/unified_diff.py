"""Parses unified diffs, and applies them in memory.

A patch file has a section like this for each file that it changes:

    --- a/src/util.c
    +++ b/src/util.c
    @@ -10,2 +10,2 @@        a hunk: 2 lines from line 10 are replaced by 2 lines
     int limit(void) {
    -    return 5;
    +    return 50;

As with the `patch` program, a hunk applies even if its lines have moved. There is no fuzz, so its context must match
exactly. Patches are untrusted, so the search for a hunk works on byte offsets and is limited in time.
"""

from __future__ import annotations

import io
import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...core import limits
from ...core.causes import to_lf
from ...core.names import MAX_PATH_LENGTH, git_unquote

PATCH_EXTENSIONS = (b".patch", b".diff")
NO_FILE = b"/dev/null"  # the old path of a created file, and the new path of a removed file
MAX_SHOWN_PATH_LENGTH = 200  # for a path from a patch that is quoted in a message

# In `@@ -10,2 +12,3 @@`, captures the old start (10), the old length (2) and the new length (3). Lengths are optional.
_HUNK_HEADER = re.compile(rb"@@ -(\d{1,9})(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")
_BLOCK_SIZE = 256  # lines are counted in blocks of this many bytes
_MAX_HEADER_LENGTH = 4 * MAX_PATH_LENGTH + 2  # git may quote a path, and write each byte as four characters
_LIMIT_REMEDY = "regenerate the patch against this release, so that its line numbers are correct"


class PatchOptions(NamedTuple):
    """The supported options of the `patch` program."""

    strip: int | None = None  # -p: how many leading directories to remove from each path; None tries both 0 and 1
    is_reversed: bool = False  # -R


class Hunk(NamedTuple):
    """One block of changed lines. Both lists include the context lines and the line endings."""

    start: int  # the number of the first line of `before`, from 1; if `before` is empty, of the preceding line
    before: list[bytes]
    after: list[bytes]


class _Position(NamedTuple):
    """The start of a line in a text."""

    offset: int
    line: int  # from 0


class FilePatch(NamedTuple):
    """The section of a patch file that changes one file."""

    path: bytes  # as the patch has it, such as `b/src/util.c`
    hunks: list[Hunk]
    is_removal: bool = False
    is_creation: bool = False
    strip: int | None = None
    is_saved_with_crlf: bool = False  # the whole patch file has CRLF, so it does not show the target's line endings
    broken_hunk: int | None = None  # the number of the first hunk that could not be parsed, from 1
    is_rename: bool = False

    @property
    def file_name(self) -> bytes:
        """The last component of `path`."""
        return self.path[self.path.rfind(b"/") + 1 :]

    @property
    def stripped_paths(self) -> list[bytes]:
        """The paths that the patch may refer to: `path` after `-p` or, by default, with and without its first part."""
        if self.strip is not None:
            remainder = self.path.split(b"/", self.strip)[self.strip :]  # empty if the path has too few parts
            return [path.removeprefix(b"./") for path in remainder]
        full_path = self.path.removeprefix(b"./")
        without_first_directory = full_path.partition(b"/")[2]
        return [path for path in (full_path, without_first_directory) if path]

    def is_for(self, *paths: bytes) -> bool:
        """Return whether any of `paths` ends with the patch's path.

        A suffix is enough, because a patch may be relative to the project's root, to upstream's root or to the copy.
        """
        if not any(path.endswith(self.file_name) for path in paths):  # a quick test that rejects most files
            return False
        suffixes = tuple(b"/" + path for path in self.stripped_paths)
        return any((b"/" + path).endswith(suffixes) for path in paths)

    def apply(self, data: bytes) -> bytes | None:
        """Return the patched content, or None if the patch does not apply."""
        if self.is_creation and data:
            return None
        with limits.report_limits_for(b"the patch for " + self.path[:MAX_SHOWN_PATH_LENGTH], _LIMIT_REMEDY):
            result = _apply_hunks(self._hunks_for(data), data)
        if isinstance(result, int):
            return None
        if self.is_removal and result:  # the file has lines that the patch does not remove
            return None
        return result

    def failing_hunk(self, data: bytes) -> int:
        """Return the number, from 1, of the hunk at which a patch that does not apply to `data` fails."""
        result = _apply_hunks(self._hunks_for(data), data)
        return result if isinstance(result, int) else len(self.hunks)

    def map_lines(self, convert: Callable[[bytes], bytes]) -> FilePatch:
        """Return this patch with `convert` applied to every line of its hunks."""
        hunks = []
        for start, before, after in self.hunks:
            hunks.append(Hunk(start, [convert(line) for line in before], [convert(line) for line in after]))
        return self._replace(hunks=hunks)

    def reversed(self) -> FilePatch:
        """Return the patch that undoes this one."""
        hunks = []
        lines_added = 0  # by the earlier hunks
        for start, before, after in self.hunks:
            # A side with no lines has the number of the preceding line.
            new_start = start + lines_added
            if not before:
                new_start += 1
            if not after:
                new_start -= 1
            hunks.append(Hunk(new_start, after, before))
            lines_added += len(after) - len(before)
        return self._replace(hunks=hunks, is_removal=self.is_creation, is_creation=self.is_removal)

    def _hunks_for(self, data: bytes) -> list[Hunk]:
        """Return the hunks, converted to CRLF if both the patch file and every line of `data` have CRLF."""
        if self.is_saved_with_crlf and data.count(b"\r\n") == data.count(b"\n") > 0:
            return self.map_lines(lambda line: to_lf(line).replace(b"\n", b"\r\n")).hunks
        return self.hunks


def _apply_hunks(hunks: list[Hunk], data: bytes) -> bytes | int:
    """Return the patched content, or the number (from 1) of the first hunk that does not match.

    Each hunk is applied at the match that is closest to its line number, among those after the previous hunk.
    """
    text = b"\n" + data  # now every line follows a line feed, so a search can be anchored to the start of a line
    done = _Position(offset=1, line=0)  # the text before this position is already in `pieces`
    shift = 0  # how many lines the previous hunk was from its stated position
    bytes_skipped = 0
    pieces = []
    for number, (start, before, after) in enumerate(hunks, 1):
        stated_line = start - 1 if before else start
        expected_line = stated_line + shift
        expected = _skip_lines(text, done, expected_line - done.line)

        # Wrong line numbers could make every hunk scan the whole file, so limit the number of passes over it.
        bytes_skipped += expected.offset - done.offset
        limits.PATCH_SEARCH.check(bytes_skipped // max(len(text), 64 * limits.KIB))

        match = _find_closest(text, before, done, expected)
        if match is None:
            return number
        pieces.append(text[done.offset : match.offset])
        pieces += after
        done = _Position(match.offset + sum(map(len, before)), match.line + len(before))
        shift += match.line - expected_line
    pieces.append(text[done.offset :])
    return b"".join(pieces)


def _skip_lines(text: bytes, start: _Position, line_count: int) -> _Position:
    """Return the position `line_count` lines after `start`, or the end of the text if that comes first."""
    line_count = max(line_count, 0)
    offset = start.offset
    remaining = line_count
    # Skip whole blocks first, because `count` is far quicker than a loop over the lines.
    while offset + _BLOCK_SIZE < len(text):
        lines_in_block = text.count(b"\n", offset, offset + _BLOCK_SIZE)
        if lines_in_block >= remaining:
            break
        offset += _BLOCK_SIZE
        remaining -= lines_in_block
    while remaining and offset < len(text):
        line_feed = text.find(b"\n", offset)
        offset = line_feed + 1 if line_feed >= 0 else len(text)
        remaining -= 1
    return _Position(offset, start.line + line_count - remaining)


def _find_closest(text: bytes, lines: list[bytes], first: _Position, expected: _Position) -> _Position | None:
    """Return the occurrence of `lines`, at or after `first`, that is closest to `expected`. The earlier wins a tie."""
    if not lines:
        return expected
    block = b"".join(lines)
    if _split_lines(block) != lines:  # a line other than the last has no line feed, which no file can match
        return None

    # The needle starts with the previous line's line feed, so it is found one byte before the position of the match.
    needle = b"\n" + block
    if not needle.endswith(b"\n"):  # only the file's last line can lack a line feed
        if not text.endswith(needle, first.offset - 1):
            return None
        return _position_at(text, first, len(text) - len(block))

    earlier = _find_last(text, needle, first, expected)
    # A later match must start before `limit` to be closer than the earlier one.
    limit = len(text)
    if earlier is not None:
        limit = _skip_lines(text, expected, expected.line - earlier.line).offset
    later_offset = text.find(needle, expected.offset - 1, limit + len(needle) - 2)
    if later_offset < 0:
        return earlier
    return _position_at(text, expected, later_offset + 1)


def _find_last(text: bytes, needle: bytes, first: _Position, last: _Position) -> _Position | None:
    """Return the last match that starts between `first` and `last`, inclusive."""
    window = text[first.offset - 1 : last.offset - 1 + len(needle)]
    # Search the reversed text, because `rfind` takes quadratic time on repetitive input and `find` does not.
    distance_from_end = window[::-1].find(needle[::-1])
    if distance_from_end < 0:
        return None
    return _position_at(text, first, first.offset + len(window) - distance_from_end - len(needle))


def _position_at(text: bytes, earlier: _Position, offset: int) -> _Position:
    """Return the position at `offset`, counting lines from an earlier position."""
    return _Position(offset, earlier.line + text.count(b"\n", earlier.offset, offset))


def _split_lines(data: bytes) -> list[bytes]:
    """Split after each LF. Unlike `splitlines`, this does not split at a lone CR."""
    return io.BytesIO(data).readlines()


def parse_patch(data: bytes, options: PatchOptions = PatchOptions()) -> list[FilePatch]:  # noqa: B008  # immutable
    """Return the sections of a patch file, one for each file that it changes.

    Anything that is not a complete hunk is skipped. That is safe, because a patch explains a file only if applying it
    gives exactly that file's bytes.
    """
    # A diff of a CRLF file has LF in its headers. CRLF there means that the patch file itself was converted.
    has_crlf = bool(re.search(rb"(?m)^\+\+\+ .*\r$", data))
    if has_crlf:
        data = to_lf(data)

    patches: list[FilePatch] = []
    lines = deque(_split_lines(data))
    line = b""
    while lines:
        previous_line = line
        line = lines.popleft()
        if line.startswith(b"+++ "):
            patch = _parse_file_header(previous_line, line)
            patches.append(patch._replace(strip=options.strip, is_saved_with_crlf=has_crlf))
            continue
        header = _HUNK_HEADER.match(line)
        if header is None or not patches:
            continue
        patch = patches[-1]
        hunk = _parse_hunk(header, lines)
        if hunk is not None:
            patch.hunks.append(hunk)
        elif patch.broken_hunk is None:
            patches[-1] = patch._replace(broken_hunk=len(patch.hunks) + 1)

    if options.is_reversed:
        return [patch.reversed() for patch in patches]
    return patches


def _parse_file_header(minus_line: bytes, plus_line: bytes) -> FilePatch:
    """Return a patch with no hunks yet for the file that a `---` line and a `+++` line specify."""
    old_path = path_in_header(minus_line) if minus_line.startswith(b"--- ") else b""
    new_path = path_in_header(plus_line)
    if new_path == NO_FILE:
        return FilePatch(old_path, [], is_removal=True)

    # After `diff -u a.c a.c.new`, the file to patch is the one with the shorter name. git never writes such a pair.
    path = new_path
    if old_path and new_path.startswith(old_path):
        suffix = new_path.removeprefix(old_path)
        if b"/" not in suffix and not plus_line.startswith(b"+++ b/"):
            path = old_path

    has_git_prefixes = old_path.startswith(b"a/") and new_path.startswith(b"b/")
    is_rename = has_git_prefixes and old_path.removeprefix(b"a/") != new_path.removeprefix(b"b/")
    return FilePatch(path, [], is_creation=old_path == NO_FILE, is_rename=is_rename)


def path_in_header(header: bytes) -> bytes:
    """Return the path in a `+++` or `---` line, without the timestamp that may follow a tab."""
    path = header[len(b"+++ ") : _MAX_HEADER_LENGTH].rstrip(b"\r\n").partition(b"\t")[0]
    try:
        return git_unquote(path)
    except ValueError:
        return path


def _parse_hunk(header: re.Match[bytes], lines: deque[bytes]) -> Hunk | None:
    """Consume a hunk's body from `lines` and return the hunk, or None if it is truncated or malformed."""
    start, old_length, new_length = map(int, header.groups(default=b"1"))
    hunk = Hunk(start, [], [])
    while len(hunk.before) < old_length or len(hunk.after) < new_length:
        if not lines:
            return None
        line = lines.popleft()
        if line in (b"\n", b"\r\n"):  # editors trim the leading space from an empty context line
            line = b" " + line
        marker = line[:1]
        text = line[1:]
        if marker not in (b" ", b"-", b"+"):
            return None
        if lines and lines[0].startswith(b"\\"):  # "\ No newline at end of file"
            lines.popleft()
            text = text.removesuffix(b"\n")
        if marker != b"+":
            hunk.before.append(text)
        if marker != b"-":
            hunk.after.append(text)
    return hunk
