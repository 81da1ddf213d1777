"""Reads and writes the two values that the lock stores as blocks of text: file lists and refs.

    files: |
      100644 <40 hex digits> src/inflate.c
    refs: |
      alias:refs/heads/main HEAD
      swh:1:rev:<40 hex digits> refs/heads/main

A block is many times quicker to read than a YAML mapping. Unusual names are quoted as git quotes them. File lists are
most of a large lock, so their code works on many lines at once and avoids a function call for each file.

In memory a file list is a `Listing`, which maps each path to its *node*: the `<mode> <id>` that starts its line.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable

from ..core.limits import LOCK_TEXT_LENGTH
from ..core.listing import NODE_LENGTH, Listing, are_valid_nodes
from ..core.names import MAX_PATH_LENGTH, display, git_quote, git_unquote, to_bytes, to_text
from .syntax import Malformed, Value
from .values import MAX_QUOTED_PATH_LENGTH, ValueType, parse_path, unquote_path

_FILE_LINE = rb"(?m)^((?:100644|100755|120000|160000) [0-9a-f]{40}) (.+)$"
_REF_LINE = r"(swh:1:(?:cnt|dir|rev|rel):[0-9a-f]{40}|alias:\S+) (\S+)"
_BATCH_SIZE = 1 << 18  # bytes of a file list that are parsed at once


class _Line(Value):
    """A line of a block, as the location of an error."""

    @property
    def title(self) -> str:
        return f"a line of {self.parent.title}" if self.parent else "a line"


def read_files(value: Value, on_files: Callable[[Listing], None] | None = None) -> Listing:
    """Read a file list. `on_files` is called with each batch of files, up to the first unusual line."""
    block = to_bytes(value.block("a block of lines")).rstrip(b"\n")
    stream = io.BytesIO(block)
    files: Listing = {}
    while batch := stream.read(_BATCH_SIZE) + stream.readline():
        batch_files = _parse_batch(batch.removesuffix(b"\n"))
        if not batch_files:
            break
        files |= batch_files
        if on_files:
            on_files(batch_files)
    if len(files) == block.count(b"\n") + 1:
        return files
    # Some line is unusual or repeats a name.
    return _parse_line_by_line(block, value)


def _parse_batch(batch: bytes) -> Listing:
    """Parse whole lines of a file list quickly, or return an empty listing if any line is unusual.

    Slicing the lines and checking them all together is several times quicker than matching each line.
    """
    lines = batch.split(b"\n")
    nodes = [line[:NODE_LENGTH] for line in lines]
    if not are_valid_nodes(nodes) or min(map(len, lines)) <= NODE_LENGTH:
        return {}
    separators = {line[NODE_LENGTH] for line in lines}
    if separators != {ord(" ")}:
        return {}
    names = [line[NODE_LENGTH + 1 :] for line in lines]
    if b'"' in batch:
        try:
            names = list(map(unquote_path, names))
        except ValueError:
            return {}
    if not _are_ordinary_paths(names):
        return {}
    return dict(zip(names, nodes, strict=True))


def _are_ordinary_paths(names: list[bytes]) -> bool:
    """Return whether no path is too long, has a NUL byte, or has a part that is empty, `.`, `..` or `.git`."""
    joined = b"/" + b"/\n/".join(names) + b"/"
    if b"\0" in joined or b"//" in joined or re.search(rb"/\.(?:\.|git)?/", joined):
        return False
    return max(map(len, names)) <= MAX_PATH_LENGTH


def _parse_line_by_line(block: bytes, value: Value) -> Listing:
    """Parse a file list slowly, so that an error can name its line."""
    files: Listing = {}
    for number, line in enumerate(io.BytesIO(block or b"\n"), value.line + 1):
        location = _Line(None, number, value)
        match = re.fullmatch(_FILE_LINE, line.removesuffix(b"\n"))
        if not match:
            raise location.error("is not `<mode> <40 hex digits> <path>`, or the lock is cut off")
        path = parse_path(to_text(match[2][: MAX_QUOTED_PATH_LENGTH + 1]), location)
        if path in files:
            raise location.error(f"repeats {display(path)}")
        files[path] = match[1]
    return files


def _write_files(key: str, files: Listing) -> list[str]:
    """Write a file list. All the files are one item of the result, so that they are indented in one operation."""
    if not files:
        return []
    names = sorted(files)
    joined = b"/".join(names)
    needs_quoting = git_quote(joined) != joined or b" /" in joined or b"/ " in joined
    lines = [b"%s %s" % (files[name], git_quote(name) if needs_quoting else name) for name in names]
    return [f"{key}: |", "  " + b"\n  ".join(lines).decode()]


def _read_refs(value: Value) -> dict[bytes, str]:
    """Read a snapshot's refs, as a map from each ref's name to its target."""
    refs = {}
    lines = re.finditer(r".*\n|.+", value.block())
    for number, line in enumerate(lines, value.line + 1):
        try:
            name, target = _parse_ref(line[0].removesuffix("\n"))
        except ValueError:
            raise Malformed(number, f"a line of {value.title} is not `<target> <ref>`") from None
        refs[name] = target
    return refs


def _parse_ref(line: str) -> tuple[bytes, str]:
    """Return a ref's name and target, or raise ValueError."""
    match = re.fullmatch(_REF_LINE, line)
    if not match or len(line) > LOCK_TEXT_LENGTH.maximum:
        raise ValueError
    kind, _, rest = match[1].partition(":")
    rest = git_unquote(to_bytes(rest)).decode("utf-8", "surrogateescape")
    return git_unquote(to_bytes(match[2])), f"{kind}:{rest}"


def _write_refs(key: str, refs: dict[bytes, str]) -> list[str]:
    if not refs:
        return []
    lines = [f"{key}: |"]
    for name, target in sorted(refs.items()):
        kind, _, rest = target.partition(":")
        lines.append(f"  {kind}:{git_quote(to_bytes(rest)).decode()} {git_quote(name).decode()}")
    return lines


FILE_LIST = ValueType(read_files, _write_files)
REF_LIST = ValueType(_read_refs, _write_refs)
