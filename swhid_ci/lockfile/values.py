"""Reads the kinds of value that a lock's entries are made of."""

from __future__ import annotations

import io
import re
from collections.abc import Callable

from ..core.limits import LimitExceeded
from ..core.listing import NODE_LENGTH, Listing, are_nodes
from ..core.names import LONGEST_PATH, display, git_unquote, to_bytes, to_text
from ..core.patterns import check_patterns
from .model import why_unfit
from .syntax import Malformed, Value

_FILE_LINE = rb"(?m)^((?:100644|100755|120000|160000) [0-9a-f]{40}) (.+)$"
_LONGEST_QUOTED = 4 * LONGEST_PATH + 2
_BATCH = 1 << 18  # bytes of a file list that are sliced at one go


class _Line(Value):
    @property
    def title(self) -> str:
        return f"a line of {self.parent.title}" if self.parent else "a line"


def section_of(fields: dict[str, Value], key: str) -> list[tuple[str, Value]]:
    return list(fields[key].mapping().items()) if key in fields else []


def flag_of(fields: dict[str, Value], key: str, default: bool) -> bool:
    return fields[key].choice("true", "false") == "true" if key in fields else default


def text_of(fields: dict[str, Value], key: str) -> str | None:
    return fields[key].text() if key in fields else None


def swhid_in(value: Value, *types: str) -> str:
    return value.text(f"swh:1:({'|'.join(types)}):[0-9a-f]{{40}}", f"a SWHID such as swh:1:{types[0]}:<40 hex digits>")


def source_of(fields: dict[str, Value]) -> str:
    return fields["source"].choice("git", "disk") if "source" in fields else "git"


def path_in(text: str, where: Value) -> bytes:
    try:
        path = _unquoted(to_bytes(text))
    except ValueError:
        raise where.error("has broken quoting") from None
    if reason := why_unfit(path):
        raise Malformed(where.line, f"the path {display(path[:200])} {reason}")
    return path


def files_in(value: Value, on_files: Callable[[Listing], None] | None = None) -> Listing:
    """`on_files` is given the list in parts, as far as it is plain."""
    block = to_bytes(value.block("a block of lines")).rstrip(b"\n")
    stream, lines = io.BytesIO(block), block.count(b"\n") + 1
    files: Listing = {}
    while (batch := stream.read(_BATCH) + stream.readline()) and (found := _files_at_once(batch.removesuffix(b"\n"))):
        files |= found
        if on_files:
            on_files(found)
    return files if len(files) == lines else _files_line_by_line(block, value)


def _files_at_once(block: bytes) -> Listing:
    """Empty if anything is odd. Slicing, and one match over all, is several times quicker than a match a line."""
    lines = block.split(b"\n")
    nodes = [line[:NODE_LENGTH] for line in lines]
    if not are_nodes(nodes) or min(map(len, lines)) <= NODE_LENGTH or {line[NODE_LENGTH] for line in lines} != {*b" "}:
        return {}
    names = [line[NODE_LENGTH + 1 :] for line in lines]
    try:
        names = list(map(_unquoted, names)) if b'"' in block else names
    except ValueError:
        return {}
    return dict(zip(names, nodes, strict=True)) if _are_plain(names) else {}


def _unquoted(name: bytes) -> bytes:
    return name if len(name) > _LONGEST_QUOTED else git_unquote(name)  # the first is then refused for its length


def _are_plain(names: list[bytes]) -> bool:
    joined = b"/" + b"/\n/".join(names) + b"/"
    is_odd = b"\0" in joined or b"//" in joined or re.search(rb"/\.(?:\.|git)?/", joined)
    return not is_odd and max(map(len, names)) <= LONGEST_PATH


def _files_line_by_line(block: bytes, value: Value) -> Listing:
    """Says which line is faulty."""
    files: Listing = {}
    for number, line in enumerate(io.BytesIO(block or b"\n"), value.line + 1):
        where = _Line(None, number, value)
        if not (found := re.fullmatch(_FILE_LINE, line.removesuffix(b"\n"))):
            raise where.error("is not `<mode> <40 hex digits> <path>`, or the lock is cut off")
        path = path_in(to_text(found[2][: _LONGEST_QUOTED + 1]), where)
        if path in files:
            raise where.error(f"repeats {display(path)}")
        files[path] = found[1]
    return files


def texts_of(fields: dict[str, Value], key: str) -> tuple[str, ...]:
    return tuple(item.text() for item in fields[key].items()) if key in fields else ()


def patterns_of(fields: dict[str, Value], key: str) -> tuple[str, ...]:
    try:
        check_patterns(patterns := texts_of(fields, key))
    except LimitExceeded as error:
        raise Malformed(fields[key].line, f"{fields[key].title}: {error}") from None
    return patterns


def paths_of(fields: dict[str, Value], key: str) -> tuple[bytes, ...]:
    """`.` is the directory itself."""
    return tuple(b"" if text == "." else path_in(text, fields[key]) for text in texts_of(fields, key))
