"""Android's `METADATA`, in the text form of protocol buffers."""

from __future__ import annotations

import re
from typing import Any

from ...core import limits
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.model import Unreadable
from ...ecosystem_base.notes import cpe_in, noted, plain_text
from .readme import FOUND_BY, Dependency

_Message = dict[str, list[Any]]  # any field may be repeated
_TOKEN = r"""#.*|("[^"\\]*(?:\\.[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'|[\w.+-]+|[^\s:,;\[\]])"""


def in_metadata(text: str) -> list[Dependency]:
    """Files of this name have many uses, so one without a `third_party` block is not read."""
    if not re.search(r"(?m)^[ \t]*third_party[ \t:]*(?:[{<]|\r?$)", text):
        return []
    top = _parsed(text)
    if not (blocks := _messages(top, "third_party")):
        return []
    block = blocks[0]
    sources = sorted([*_messages(block, "identifier"), *_messages(block, "url")], key=_preference)
    version = _text(block, "version") or next(filter(None, (_text(each, "version") for each in sources)), "")
    leads = [git_lead(_text(each, "value"), _is_git(each)) for each in sources] + [git_lead(_text(block, "homepage"))]
    ref = version if any(map(_is_git, sources)) else ""
    identity = noted(FOUND_BY, plain_text(_text(top, "name")) or "", version, ref, next(filter(None, leads), None))
    tags = [str(tag) for each in _messages(block, "security") for tag in each.get("tag", ())]
    return [Dependency(identity._replace(cpe=cpe_in(" ".join(tags))))]


def _is_git(source: _Message) -> bool:
    return _text(source, "type").lower() == "git"


def _preference(source: _Message) -> tuple[bool, bool]:
    return _text(source, "primary_source") != "true", not _is_git(source)


def _messages(message: _Message, key: str) -> list[_Message]:
    return [each for each in message.get(key, ()) if isinstance(each, dict)]


def _text(message: _Message, key: str) -> str:
    return next((each for each in message.get(key, ()) if isinstance(each, str)), "")


def _parsed(text: str) -> _Message:
    check_list(text)
    reader, number = _Reader(), 1
    for number, line in enumerate(text.splitlines(), 1):
        for token in re.finditer(_TOKEN, line):
            if token[1] and not reader.takes(token[1]):
                raise Unreadable(number, "this is not `field: value`, or a string or a brace is not matched")
    if len(reader.open) > 1:
        raise Unreadable(number, "a brace is not closed")
    return reader.open[0]


class _Reader:
    def __init__(self) -> None:
        self.open: list[_Message] = [{}]
        self._key, self._awaits_value = "", False
        self._tokens = limits.Budget(limits.VALUES)

    def takes(self, token: str) -> bool:
        self._tokens.spend(1)
        is_string = len(token) > 1 and token[0] in "\"'"
        is_word = bool(re.match(r"[\w.+-]", token))
        if is_word and not self._awaits_value:
            self._key, self._awaits_value = token, True
        elif is_word or is_string:  # a string after a string is its next line, or the next of a list
            self._add(token[1:-1] if is_string else token)
        elif token in "{<":
            self._add(inner := dict[str, list[Any]]())
            self.open.append(inner)
            limits.DEPTH.check(len(self.open))
        elif token in "}>" and len(self.open) > 1:
            self.open.pop()
            self._awaits_value = False
        else:
            return False
        return True

    def _add(self, value: str | _Message) -> None:
        self.open[-1].setdefault(self._key, []).append(value)
        self._awaits_value = False
