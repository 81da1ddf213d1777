"""Defines the types of value that the lock's keys have, each with its reader and its writer.

The writers produce YAML by hand, so that the same model gives the same bytes whichever PyYAML is installed. They return
unindented lines, and whoever nests them indents them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

from ..core.limits import LimitExceeded
from ..core.listing import FILE
from ..core.names import MAX_PATH_LENGTH, display, git_quote, git_unquote, to_bytes, to_text
from ..core.patterns import check_patterns
from .model import path_problem
from .syntax import MAX_SIMPLE_KEY_LENGTH, PLAIN_SCALAR_TAIL, Malformed, Value

MAX_QUOTED_PATH_LENGTH = 4 * MAX_PATH_LENGTH + 2  # every byte as an octal escape, between two quotes

# Text that needs no quotes. It starts with no digit, so that other YAML readers do not take `1.10` for a number.
_PLAIN_TEXT = "[A-Za-z_]" + PLAIN_SCALAR_TAIL
_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


class ValueType:
    """How one type of value is read and written.

    `read` converts a YAML value to the model's, or raises Malformed. `write` takes a key's name and the model's value,
    and returns lines. `absent` is the model's value when the file lacks the key; it is shared, so never modify it.
    `format_needed` is for a type of which some values need a newer format than the key itself.
    """

    def __init__(
        self,
        read: Callable[[Value], Any],
        write: Callable[[str, Any], list[str]],
        absent: object = None,
        format_needed: Callable[[Any], int] | None = None,
    ) -> None:
        self.read = read
        self.write = write
        self.absent = absent
        self.format_needed = format_needed


# YAML syntax


def quoted(text: str) -> str:
    """Return text as a double-quoted YAML string."""
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(char: str) -> str:
    """Return a character as it is written in a double-quoted YAML string. A surrogate becomes `?`."""
    if char in '"\\':
        return "\\" + char
    code = ord(char)
    if 0xD800 <= code <= 0xDFFF:  # from an argument that was not UTF-8, which YAML cannot represent
        return "?"
    # The ranges are fixed because str.isprintable changes with Python's Unicode tables.
    if code < 0x20 or 0x7F <= code <= 0xA0 or 0x2000 <= code <= 0x206F or 0xFEFF <= code <= 0xFFFF:
        return f"\\u{code:04x}"
    return char


def scalar(text: str) -> str:
    """Return text as a YAML string, quoted only if necessary."""
    if re.fullmatch(_PLAIN_TEXT, text, re.ASCII) and text.lower() not in _YAML_WORDS:
        return text
    return quoted(text)


def inline_list(texts: Iterable[str]) -> str:
    """Return a YAML list on one line, such as `["a", "b"]`."""
    return f"[{', '.join(map(quoted, texts))}]"


def indented(lines: Iterable[str]) -> list[str]:
    """Indent lines by one level. An item may hold several lines, and an empty item stays empty."""
    return ["  " + line.replace("\n", "\n  ") if line else "" for line in lines]


def nested(key: str, lines: Iterable[str]) -> list[str]:
    """Return a key with these lines below it."""
    return [f"{key}:", *indented(lines)]


def nested_under_any_key(key: str, lines: Iterable[str]) -> list[str]:
    """Return a key with these lines below it, using YAML's explicit `? key` syntax if the key is too long."""
    if len(to_bytes(key)) < MAX_SIMPLE_KEY_LENGTH:
        return nested(key, lines)
    return [f"? {key}", ":", *indented(lines)]


# Text and flags


def write_text(name: str, text: str) -> list[str]:
    """Return the line for a key whose value is a string."""
    return [f"{name}: {scalar(text)}"]


def text_matching(pattern: str, description: str) -> ValueType:
    """Return the type of text that matches a pattern. An error says that the value "must be" `description`."""
    return ValueType(lambda value: value.text(pattern, description), write_text)


def choice(*options: str, absent: str | None = None) -> ValueType:
    """Return the type of text that is one of these options."""
    return ValueType(lambda value: value.choice(*options), write_text, absent)


def swhid(*object_types: str, absent: str | None = None) -> ValueType:
    """Return the type of a SWHID that has one of these object types and no qualifiers."""
    pattern = f"swh:1:({'|'.join(object_types)}):[0-9a-f]{{40}}"
    description = f"a SWHID such as swh:1:{object_types[0]}:<40 hex digits>"
    return ValueType(lambda value: value.text(pattern, description), write_text, absent)


def file_mode(*modes: str) -> ValueType:
    """Return the type of a git file mode that is one of these, and by default that of a regular file."""
    return ValueType(
        read=lambda value: value.choice(*modes).encode(),
        write=lambda name, mode: write_text(name, mode.decode()),
        absent=FILE,
    )


def _read_flag(value: Value) -> bool:
    return value.choice("true", "false") == "true"


def _write_flag(name: str, is_set: bool) -> list[str]:
    return [f"{name}: {'true' if is_set else 'false'}"]


TEXT = ValueType(Value.text, write_text)
HEX_DIGEST = text_matching("[0-9a-f]{40}", "40 hex digits")
FLAG = ValueType(_read_flag, _write_flag, absent=False)
FLAG_ON_BY_DEFAULT = ValueType(_read_flag, _write_flag, absent=True)


# Paths


def parse_path(text: str, location: Value) -> bytes:
    """Return the path that text spells, after checking that it is valid. Errors are reported at `location`."""
    try:
        path = unquote_path(to_bytes(text))
    except ValueError:
        raise location.error("has broken quoting") from None
    problem = path_problem(path)
    if problem:
        raise Malformed(location.line, f"the path {display(path[:200])} {problem}")
    return path


def parse_path_or_dot(text: str, location: Value) -> bytes:
    """Parse a path that may also be `.`, which the model holds as an empty path."""
    return b"" if text == "." else parse_path(text, location)


def unquote_path(name: bytes) -> bytes:
    """Undo git's quoting. An overlong name is returned as it is, and is then rejected for its length."""
    return name if len(name) > MAX_QUOTED_PATH_LENGTH else git_unquote(name)


def path_scalar(path: bytes) -> str:
    """Return a path as a YAML string. YAML cannot hold invalid UTF-8, so such a path is first quoted as git does."""
    text = to_text(path)
    if text.startswith('"') or re.search("[\udc80-\udcff]", text):
        return scalar(git_quote(path).decode())
    return scalar(text or ".")


PATH = ValueType(
    read=lambda value: parse_path(value.text(), value),
    write=lambda name, path: [f"{name}: {path_scalar(path)}"],
)


# Lists


def read_texts(value: Value) -> tuple[str, ...]:
    """Read a list of strings."""
    return tuple([item.text() for item in value.items()])


def _read_patterns(value: Value) -> tuple[str, ...]:
    patterns = read_texts(value)
    try:
        check_patterns(patterns)
    except LimitExceeded as error:
        raise Malformed(value.line, f"{value.title}: {error}") from None
    return patterns


def _read_paths(value: Value) -> tuple[bytes, ...]:
    return tuple([parse_path_or_dot(text, value) for text in read_texts(value)])


def _write_inline_list(name: str, texts: Iterable[str]) -> list[str]:
    return [f"{name}: {inline_list(texts)}"]


def _write_text_lines(name: str, texts: Iterable[str]) -> list[str]:
    return nested(name, [f"- {quoted(text)}" for text in texts])


def _write_path_lines(name: str, paths: Iterable[bytes]) -> list[str]:
    return nested(name, [f"- {path_scalar(path)}" for path in paths])


TEXT_LIST = ValueType(read_texts, _write_inline_list, absent=())
TEXT_LINES = ValueType(read_texts, _write_text_lines, absent=())  # one item on each line
PATTERN_LIST = ValueType(_read_patterns, _write_inline_list, absent=())  # in .gitignore syntax
PATH_LINES = ValueType(_read_paths, _write_path_lines, absent=())


# Mappings


def _read_digests(value: Value) -> dict[bytes, str]:
    return {to_bytes(name): HEX_DIGEST.read(digest) for name, digest in value.mapping().items()}


def _write_digests(name: str, digests: dict[bytes, str]) -> list[str]:
    return nested(name, [f'{scalar(to_text(file))}: "{digest}"' for file, digest in sorted(digests.items())])


def _read_digest_lists(value: Value) -> dict[bytes, tuple[str, ...]]:
    return {to_bytes(file): read_texts(digests) for file, digests in value.mapping().items()}


def _write_digest_lists(name: str, lists: dict[bytes, tuple[str, ...]]) -> list[str]:
    lines = [f"{quoted(to_text(file))}: {inline_list(digests)}" for file, digests in sorted(lists.items())]
    return nested(name, lines)


DIGEST_BY_FILE = ValueType(_read_digests, _write_digests, absent={})
DIGESTS_BY_FILE = ValueType(_read_digest_lists, _write_digest_lists, absent={})
