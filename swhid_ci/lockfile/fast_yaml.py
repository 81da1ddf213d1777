"""A fast parser for the subset of YAML that swhid-ci writes.

It saves the commit hook from importing PyYAML and from copying the file lists. The subset is the header comment, then
lines of `key: value` or `- item`, indented by two spaces for each level. On anything else it gives up without an error,
and `full_yaml` reads or rejects the text. Where both parsers accept a text, they must produce the same values.
"""

from __future__ import annotations

import re

from .syntax import HEADER, MAX_NESTING, MAX_SIMPLE_KEY_LENGTH, MAX_VALUES, PLAIN_SCALAR_TAIL, Value

_PLAIN = "[A-Za-z0-9_]" + PLAIN_SCALAR_TAIL
_QUOTED = r'"[^"\\\n]*"'  # without escapes
_SCALAR = f"{_PLAIN}|{_QUOTED}"
_INLINE_LIST = rf"\[(?:{_QUOTED}(?:, {_QUOTED})*)?\]"
# A line and the blank lines after it. The groups are the indentation, the key (None after `- `) and the value.
# The value is a scalar, `|`, a list such as `["a", "b"]`, `{}`, or empty if it follows on the next lines.
_LINE = re.compile(rf"( *)(?:- |({_SCALAR}):(?: |(?=\n)))({_SCALAR}|\||{_INLINE_LIST}|\{{\}}|)\n+", re.ASCII)
_MAX_LINE_LENGTH = 100_000  # matching a line takes many times its length in memory

# YAML forbids these characters, or treats them as white space or line breaks.
_SPECIAL_ASCII = (*range(10), *range(11, 32), 127)
_SPECIAL_NON_ASCII = (*range(0x80, 0xA0), 0x2028, 0x2029, 0xFEFF, 0xFFFE, 0xFFFF)


class Block(Value):
    """A literal block (`key: |`), whose text is copied out of the lock only when it is needed."""

    def __init__(self, source: str, span: tuple[int, int], indent: int, line: int, parent: Value, key: str) -> None:
        self._source = source
        self._span = span  # from the newline after `|` to the end of the last line
        self._indent = indent
        self.line = line
        self.parent = parent
        self.key = key

    @property
    def data(self) -> str:
        """The block's text, without its indentation."""
        start, end = self._span
        return self._source[start:end].replace("\n" + " " * self._indent, "\n")[1:] + "\n"

    def contains(self, text: str) -> bool:
        """Return whether `text` occurs in the block, without copying the block."""
        return self._source.find(text, *self._span) >= 0


def parse_fast(text: str) -> Value | None:
    """Return the lock's values, or None if the text is not laid out as swhid-ci writes it.

    The loop runs for every line outside the file lists, so it is kept in one function for speed.
    """
    if not text.startswith(HEADER + "\n") or _has_special_characters(text):
        return None
    position = len(HEADER) + 1
    line = 2
    value_count = 0
    root = Value({}, line)
    parents = [root]  # parents[n] receives the lines that are indented by n levels
    while position < len(text):
        match = _LINE.match(text, position, position + _MAX_LINE_LENGTH)
        if not match:
            return None
        spaces, raw_key, raw_value = match.groups()
        end = match.end()
        is_inline_list = raw_value.startswith("[")

        # Stop short of the limits, and leave it to the other parser to report them.
        value_count += 2
        if is_inline_list:
            value_count += raw_value.count('", "')
        depth, odd_space = divmod(len(spaces), 2)
        if odd_space or depth >= len(parents) or depth >= MAX_NESTING - 2 or value_count > MAX_VALUES:
            return None

        del parents[depth + 1 :]
        parent = parents[depth]
        if parent.data is None:  # its first child decides whether it is a list or a mapping
            parent.data = [] if raw_key is None else {}

        if raw_key is None:
            if not isinstance(parent.data, list) or raw_value[:1] in ("", "|", "[", "{"):
                return None
            parent.data.append(Value(_scalar_text(raw_value), line, parent))
        else:
            key = _scalar_text(raw_key)
            if key is None or len(raw_key) > MAX_SIMPLE_KEY_LENGTH:
                return None
            if not isinstance(parent.data, dict) or key in parent.data:
                return None
            value: Value
            if raw_value == "|":
                start = match.end(3)
                indent = len(spaces) + 2
                block_end = _find_block_end(text, start, indent)
                if block_end is None:
                    return None
                value = Block(text, (start, block_end), indent, line, parent, key)
                end = block_end + (2 if text.startswith("\n\n", block_end) else 1)
            elif is_inline_list:
                value = Value(None, line, parent, key)
                value.data = [Value(item[1:-1], line, value) for item in re.findall(_QUOTED, raw_value)]
            elif raw_value == "{}":
                value = Value({}, line, parent, key)
            elif raw_value:
                value = Value(_scalar_text(raw_value), line, parent, key)
            else:
                value = Value(None, line, parent, key)
                parents.append(value)
            parent.data[key] = value

        line += text.count("\n", position, end)
        position = end
    return root if root.data else None


def _has_special_characters(text: str) -> bool:
    codes = _SPECIAL_ASCII if text.isascii() else _SPECIAL_ASCII + _SPECIAL_NON_ASCII
    return any(chr(code) in text for code in codes)


def _scalar_text(scalar: str) -> str | None:
    """Return the string that a plain or quoted scalar spells, or None for `null`."""
    if scalar.startswith('"'):
        return scalar[1:-1]
    return None if scalar == "null" else scalar


def _find_block_end(text: str, start: int, indent: int) -> int | None:
    """Return the offset of the newline that ends the block after `start`.

    The block ends before the first line that lacks this exact indentation followed by a printable ASCII character.
    If that line is not indented less, the caller gives up on it. The result is None for a block that is empty,
    unterminated, or followed by several blank lines.
    """
    match = re.compile(rf"\n(?! {{{indent}}}[!-~])").search(text, start)
    if not match:
        return None
    end = match.start()
    if end == start or text.startswith("\n\n\n", end):
        return None
    return end
