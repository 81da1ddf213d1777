"""People's names as build tools encode them: for a mail header, a web page or a program's source."""

from __future__ import annotations

import re
from contextlib import suppress

_LONGEST = 2000
_ENCODED_WORD = r"=\?[\w*:.-]{1,40}\?[bBqQ]\?[^?\s]*\?="
_ENCODED_WORDS = rf"{_ENCODED_WORD}(?:\s*{_ENCODED_WORD})*"
_ENTITY = r"&(?:[A-Za-z]{2,10}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
_ESCAPE = r"\\u\{([0-9A-Fa-f]{1,5})\}|\\u([0-9A-Fa-f]{4})"


def decoded(name: str) -> str:
    """What cannot be decoded, or not to printable text, stays as it is."""
    name = re.sub(_ENCODED_WORDS, lambda found: _if_fit(_from_mail(found[0]), found), name[:_LONGEST])
    name = re.sub(_ENTITY, lambda found: _if_fit(_from_html(found[0]), found), name)
    name = re.sub(_ESCAPE, lambda found: _if_fit(chr(int(found[1] or found[2], 16)), found), name)
    return re.sub(r'\\(["\'])', r"\1", name)


def _if_fit(text: str | None, found: re.Match[str]) -> str:
    return text if text and text.isprintable() else found[0]


def _from_mail(words: str) -> str | None:
    """RFC 2047. A character may be split between two words."""
    from email.errors import HeaderParseError
    from email.header import decode_header

    with suppress(HeaderParseError, LookupError, ValueError):
        parts = decode_header(" ".join(words.split()))
        return "".join(
            part if isinstance(part, str) else part.decode((charset or "ascii").partition("*")[0])
            for part, charset in parts
        )
    return None


def _from_html(entity: str) -> str:
    from html import unescape

    return unescape(entity)
