"""Reads a lock that is laid out exactly as we write it, without importing PyYAML or copying its file lists.

It gives up on anything else, and `any_yaml` then reads or refuses that.
"""

from __future__ import annotations

import re

from .syntax import DEEPEST_NESTING, HEADER, MOST_VALUES, Value

_PLAIN = r"[A-Za-z0-9_][\w./@+=;%~,()-]*(?:[ :][\w./@+=;%~,()-]+)*"
_QUOTED = r'"[^"\\\n]*"'  # without escapes
_SCALAR = f"{_PLAIN}|{_QUOTED}"
_LINE = re.compile(
    rf"( *)(?:- |({_SCALAR}):(?: |(?=\n)))({_SCALAR}|\||\[(?:{_QUOTED}(?:, {_QUOTED})*)?\]|\{{\}}|)\n+", re.ASCII
)
_LONGEST_KEY = 1000
_LONGEST_LINE = 100_000  # matching one takes many times its length in memory
_CONTROLS = (*range(10), *range(11, 32), 127)
_WIDER_CONTROLS = (*range(0x80, 0xA0), 0x2028, 0x2029, 0xFEFF, 0xFFFE, 0xFFFF)


class Block(Value):
    """A literal block, still in its place in the lock's text."""

    def __init__(self, source: str, span: tuple[int, int], indent: int, line: int, parent: Value, step: str) -> None:
        self._source, self._span, self._indent = source, span, indent
        self.line, self.parent, self.step = line, parent, step

    @property
    def data(self) -> str:
        return self._source[slice(*self._span)].replace("\n" + " " * self._indent, "\n")[1:] + "\n"

    def holds(self, text: str) -> bool:
        return self._source.find(text, *self._span) >= 0


def parse_own(text: str) -> Value | None:
    unfit = _CONTROLS if text.isascii() else _CONTROLS + _WIDER_CONTROLS
    if not text.startswith(HEADER + "\n") or any(chr(code) in text for code in unfit):
        return None
    root = Value({}, 2)
    open_values = [root]  # the one at each depth has its children indented by twice that
    position, line, count = len(HEADER) + 1, 2, 0
    while position < len(text):
        if not (found := _LINE.match(text, position, position + _LONGEST_LINE)):
            return None
        spaces, key, scalar = found.groups()
        depth, is_odd = divmod(len(spaces), 2)
        count += 2 + (scalar.count('", "') if scalar.startswith("[") else 0)
        if is_odd or depth >= min(len(open_values), DEEPEST_NESTING - 2) or count > MOST_VALUES:
            return None
        del open_values[depth + 1 :]
        parent, end = open_values[depth], found.end()
        if parent.data is None:
            parent.data = [] if key is None else {}
        if key is None:
            if not isinstance(parent.data, list) or scalar[:1] in ("", "|", "[", "{"):
                return None
            parent.data.append(Value(_text(scalar), line, parent))
        else:
            name = _text(key)
            if not isinstance(parent.data, dict) or name is None or name in parent.data or len(key) > _LONGEST_KEY:
                return None
            if scalar == "|":
                if (end := _block_end(text, start := found.end(3), len(spaces) + 2)) < 0:
                    return None
                value: Value = Block(text, (start, end), len(spaces) + 2, line, parent, name)
                end += 1 + text.startswith("\n\n", end)
            elif scalar.startswith("["):
                value = Value(None, line, parent, name)
                value.data = [Value(item[1:-1], line, value) for item in re.findall(_QUOTED, scalar)]
            else:
                value = Value({} if scalar == "{}" else _text(scalar) if scalar else None, line, parent, name)
                open_values += [] if scalar else [value]
            parent.data[name] = value
        line += text.count("\n", position, end)
        position = end
    return root if root.data else None


def _text(scalar: str) -> str | None:
    return scalar[1:-1] if scalar.startswith('"') else None if scalar == "null" else scalar


def _block_end(text: str, start: int, indent: int) -> int:
    """Where the last line of the block after `start` ends; negative unless it is plain and evenly indented."""
    after = re.compile(rf"\n(?! {{{indent}}}[!-~])").search(text, start)
    end = after.start() if after else -1
    # Only what is indented less may follow, so the caller gives up on any other line.
    return end if end > start and not text.startswith("\n\n\n", end) else -1
