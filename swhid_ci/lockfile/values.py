"""Reads the kinds of value that a lock's entries are made of."""

from __future__ import annotations

import re

from ..core.listing import NODE_LENGTH, Listing, are_nodes
from ..core.names import LONGEST_PATH, display, git_unquote, to_bytes
from .model import why_unfit
from .syntax import Malformed, Value

_FILE_LINE = rb"(?m)^((?:100644|100755|120000|160000) [0-9a-f]{40}) (.+)$"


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
        path = git_unquote(to_bytes(text))
    except ValueError:
        raise where.error("has broken quoting") from None
    if reason := why_unfit(path):
        raise Malformed(where.line, f"the path {display(path[:200])} {reason}")
    return path


def files_in(value: Value) -> Listing:
    block = to_bytes(value.text(wanted="a block of lines")).rstrip(b"\n")
    # Slicing, and one match over all the nodes, is several times quicker than a match a line.
    lines = block.split(b"\n")
    nodes = [line[:NODE_LENGTH] for line in lines]
    files = dict(zip([line[NODE_LENGTH + 1 :] for line in lines], nodes, strict=True))
    if not are_nodes(nodes) or min(map(len, lines)) <= NODE_LENGTH or {line[NODE_LENGTH] for line in lines} != {*b" "}:
        files = {}
    if b'"' in block:
        try:
            files = {git_unquote(name) if name.startswith(b'"') else name: entry for name, entry in files.items()}
        except ValueError:
            files = {}
    # One pass over all the names; only a faulty block is gone through line by line.
    joined = b"/" + b"/\n/".join(files) + b"/"
    is_odd = b"\0" in joined or b"//" in joined or re.search(rb"/\.(?:\.|git)?/", joined)
    if is_odd or len(files) != len(lines) or max(map(len, files)) > LONGEST_PATH:
        _refuse_faulty_line(block, value)
    return files


def _refuse_faulty_line(block: bytes, value: Value) -> None:
    seen = set()
    for number, line in enumerate(block.split(b"\n"), value.line + 1):
        where = Value(None, number, f"a line of {value.title}")
        if not (found := re.fullmatch(_FILE_LINE, line)):
            raise where.error("is not `<mode> <40 hex digits> <path>`, or the lock is cut off")
        path = path_in(found[2].decode(), where)
        if path in seen:
            raise where.error(f"repeats {display(path)}")
        seen.add(path)


def texts_of(fields: dict[str, Value], key: str) -> tuple[str, ...]:
    return tuple(item.text() for item in fields[key].items()) if key in fields else ()


def paths_of(fields: dict[str, Value], key: str) -> tuple[bytes, ...]:
    """`.` is the directory itself."""
    return tuple(b"" if text == "." else path_in(text, fields[key]) for text in texts_of(fields, key))
