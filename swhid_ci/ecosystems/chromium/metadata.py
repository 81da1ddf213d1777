"""Parses Android's `METADATA` files, which describe a vendored library in the text format of protocol buffers.

    name: "zlib"
    third_party {
      identifier { type: "Git" value: "https://github.com/madler/zlib" version: "v1.3" }
    }

Older files have `url` blocks in place of `identifier`, and the version directly in `third_party`.
"""

from __future__ import annotations

import re
from typing import Any

from ...core import limits
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.model import ManifestError
from ...ecosystem_base.notes import clean_name, find_cpe, identity_from_note
from ...ecosystem_base.repository_urls import git_lead
from .readme import FOUND_BY, Dependency

_Message = dict[str, list[Any]]  # any field may be repeated
# A comment, or a token in group 1: a quoted string, a word or a single character. Colons, commas, semicolons and
# square brackets are skipped, because the fields can be read without them.
_TOKEN = r"""#.*|("[^"\\]*(?:\\.[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'|[\w.+-]+|[^\s:,;\[\]])"""


def parse_metadata(text: str) -> list[Dependency]:
    """Return the dependency that a `METADATA` file describes, or none if it has no `third_party` block."""
    # Many unrelated formats use this file name, and they must not cause syntax errors.
    if not re.search(r"(?m)^[ \t]*third_party[ \t:]*(?:[{<]|\r?$)", text):
        return []
    document = _parse_text_format(text)
    blocks = _submessages(document, "third_party")
    if not blocks:
        return []
    third_party = blocks[0]
    sources = _submessages(third_party, "identifier") + _submessages(third_party, "url")
    sources.sort(key=_source_priority)

    name = clean_name(_string(document, "name")) or ""
    version = _find_version(third_party, sources)
    ref = version if any(_is_git(source) for source in sources) else ""
    identity = identity_from_note(FOUND_BY, name, version, ref, _find_repository(third_party, sources))

    security_tags: list[str] = []
    for security in _submessages(third_party, "security"):
        security_tags.extend(str(tag) for tag in security.get("tag", ()))
    return [Dependency(identity._replace(cpe=find_cpe(" ".join(security_tags))))]


def _find_version(third_party: _Message, sources: list[_Message]) -> str:
    """Return the block's own version, or else the first version that a source has."""
    for message in (third_party, *sources):
        version = _string(message, "version")
        if version:
            return version
    return ""


def _find_repository(third_party: _Message, sources: list[_Message]) -> str | None:
    """Return the first git repository among the sources, or else the home page if that is a repository."""
    for source in sources:
        repository = git_lead(_string(source, "value"), _is_git(source))
        if repository:
            return repository
    return git_lead(_string(third_party, "homepage"))


def _is_git(source: _Message) -> bool:
    return _string(source, "type").lower() == "git"


def _source_priority(source: _Message) -> tuple[bool, bool]:
    """Return a sort key that puts the primary source first, and then git repositories."""
    return _string(source, "primary_source") != "true", not _is_git(source)


def _submessages(message: _Message, key: str) -> list[_Message]:
    """Return the values of a field that are nested messages."""
    return [value for value in message.get(key, ()) if isinstance(value, dict)]


def _string(message: _Message, key: str) -> str:
    """Return the first value of a field that is a string or a word, or an empty string if there is none."""
    for value in message.get(key, ()):
        if isinstance(value, str):
            return value
    return ""


def _parse_text_format(text: str) -> _Message:
    """Parse a message in the text format of protocol buffers, without a schema."""
    check_line_based(text)
    parser = _Parser()
    line_number = 1
    for line_number, line in enumerate(text.splitlines(), 1):
        for match in re.finditer(_TOKEN, line):
            token = match[1]
            if token and not parser.feed(token):
                raise ManifestError(line_number, "this is not `field: value`, or a string or a brace is not matched")
    if len(parser.open_messages) > 1:
        raise ManifestError(line_number, "a brace is not closed")
    return parser.open_messages[0]


class _Parser:
    """Builds nested messages from a stream of tokens."""

    def __init__(self) -> None:
        self.open_messages: list[_Message] = [{}]  # a stack, with the whole document at the bottom
        self._key = ""
        self._expects_value = False
        self._token_budget = limits.Budget(limits.VALUES)

    def feed(self, token: str) -> bool:
        """Process the next token, and return whether it is valid here."""
        self._token_budget.spend(1)
        is_string = len(token) > 1 and token[0] in "\"'"
        is_word = bool(re.match(r"[\w.+-]", token))
        if is_word and not self._expects_value:
            self._key = token
            self._expects_value = True
        elif is_word:
            self._add_value(token)
        elif is_string:  # after another string, this is a continuation line or the next item of a list
            self._add_value(token[1:-1])
        elif token in "{<":
            message: _Message = {}
            self._add_value(message)
            self.open_messages.append(message)
            limits.DEPTH.check(len(self.open_messages))
        elif token in "}>" and len(self.open_messages) > 1:
            self.open_messages.pop()
            self._expects_value = False
        else:
            return False
        return True

    def _add_value(self, value: str | _Message) -> None:
        self.open_messages[-1].setdefault(self._key, []).append(value)
        self._expects_value = False
