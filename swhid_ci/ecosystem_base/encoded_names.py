"""Decodes authors' names that a build tool has encoded in a package's metadata.

For example, "José" may appear as `=?utf-8?q?Jos=C3=A9?=` (a mail header), as `Jos&eacute;` (HTML), or with a Unicode
escape from a programming language's string syntax.
"""

from __future__ import annotations

import re

_MAX_NAME_LENGTH = 2000
_ENCODED_WORD = r"=\?[\w*:.-]{1,40}\?[bBqQ]\?[^?\s]*\?="
_ENCODED_WORDS = rf"{_ENCODED_WORD}(?:\s*{_ENCODED_WORD})*"
_ENTITY = r"&(?:[A-Za-z]{2,10}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
_ESCAPE = r"\\u\{([0-9A-Fa-f]{1,5})\}|\\u([0-9A-Fa-f]{4})"


def decode_name(name: str) -> str:
    """Return a name with its encoded parts decoded. A part that does not decode to printable text is left as it is."""
    name = name[:_MAX_NAME_LENGTH]
    name = re.sub(_ENCODED_WORDS, _decode_mail_header, name)
    name = re.sub(_ENTITY, _decode_html_entity, name)
    name = re.sub(_ESCAPE, _decode_unicode_escape, name)
    return re.sub(r'\\(["\'])', r"\1", name)  # a backslash before a quote


def _decode_mail_header(match: re.Match[str]) -> str:
    """Decode a run of RFC 2047 encoded words together, because a character may be split between two words."""
    from email.errors import HeaderParseError
    from email.header import decode_header

    text = ""
    try:
        for part, charset in decode_header(" ".join(match[0].split())):
            if isinstance(part, str):
                text += part
            else:
                encoding = (charset or "ascii").partition("*")[0]  # a language may follow, as in `utf-8*en`
                text += part.decode(encoding)
    except (HeaderParseError, LookupError, ValueError):
        return match[0]
    return _printable_or_original(text, match)


def _decode_html_entity(match: re.Match[str]) -> str:
    from html import unescape

    return _printable_or_original(unescape(match[0]), match)


def _decode_unicode_escape(match: re.Match[str]) -> str:
    code_point = int(match[1] or match[2], 16)
    return _printable_or_original(chr(code_point), match)


def _printable_or_original(text: str, match: re.Match[str]) -> str:
    return text if text and text.isprintable() else match[0]
