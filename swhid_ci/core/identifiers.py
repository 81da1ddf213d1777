"""Parses, validates and formats SWHIDs (ISO/IEC 18670, clauses 4 and 6).

A SWHID has a *core*, which identifies an object by its type and hash. Optional *qualifiers* follow the core. They say
where the object was found, or select a part of it:

    swh:1:cnt:<40 hex digits>;origin=https://example.org/repo.git;path=/src/main.c;lines=9-15
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote, unquote_to_bytes

from ..errors import InvalidSwhid
from .names import display, to_bytes

Range = tuple[int, int | None]  # the first and last position; `9-15` is (9, 15), and `9` is (9, None)

OBJECT_TYPES = {"cnt": "content", "dir": "directory", "rev": "revision", "rel": "release", "snp": "snapshot"}
QUALIFIERS = ("origin", "visit", "anchor", "path", "lines", "bytes")  # in canonical order
_FIRST_POSITION = {"lines": 1, "bytes": 0}  # the qualifiers that take a range, and the number each counts from
_Bytes = bytes  # inside the class, `bytes` is a qualifier


@dataclass(frozen=True, repr=False)
class Swhid:
    """A valid SWHID. Qualifiers are stored unescaped, so their order and escaping do not affect `==`."""

    object_type: str
    object_id: str
    origin: str | None = None
    visit: Swhid | None = None
    anchor: Swhid | None = None
    path: _Bytes | None = None
    lines: Range | None = None
    bytes: Range | None = None

    def __post_init__(self) -> None:
        if self.object_type not in OBJECT_TYPES:
            raise InvalidSwhid(f"the object type must be one of {', '.join(OBJECT_TYPES)}")
        if not re.fullmatch("[0-9a-f]{40}", self.object_id):
            raise InvalidSwhid("the object id must be 40 lower-case hex digits")
        qualifiers = self._qualifiers()
        for key, value in qualifiers.items():
            _check_value(key, value)
            reason = _inapplicable_reason(key, self.object_type, qualifiers)
            if reason:
                raise InvalidSwhid(reason)

    @classmethod
    def parse(cls, text: str, warn: Callable[[str], None] | None = None) -> Swhid:
        """Parse a SWHID, or raise InvalidSwhid.

        A qualifier that is well formed but does not apply, such as `lines` on a directory, is dropped and reported
        to `warn`.
        """
        try:
            core_text, *pairs = text.split(";")
            core = _parse_core(core_text)
            qualifiers: dict[str, Any] = {}
            for pair in pairs:
                key, value = _parse_qualifier(pair)
                if key in qualifiers:
                    raise InvalidSwhid(f"{key} appears twice")
                qualifiers[key] = value
        except InvalidSwhid as error:
            raise InvalidSwhid(f"{display(text[:300])} is not a SWHID: {error}") from None
        for key in QUALIFIERS:
            if key not in qualifiers:
                continue
            reason = _inapplicable_reason(key, core.object_type, qualifiers)
            if reason:
                del qualifiers[key]
                if warn:
                    warn(f"ignored the {key} qualifier: {reason}")
        return cls(core.object_type, core.object_id, **qualifiers)

    @property
    def core(self) -> Swhid:
        """Return this SWHID without its qualifiers."""
        return Swhid(self.object_type, self.object_id)

    def _qualifiers(self) -> dict[str, Any]:
        """Return the qualifiers that are set, in canonical order."""
        return {key: getattr(self, key) for key in QUALIFIERS if getattr(self, key) is not None}

    def __str__(self) -> str:
        pairs = "".join(f";{key}={_format_value(key, value)}" for key, value in self._qualifiers().items())
        return f"swh:1:{self.object_type}:{self.object_id}{pairs}"

    def __repr__(self) -> str:
        return f"Swhid.parse({str(self)!r})"


def parse_range(key: str, text: str) -> Range:
    """Parse `N` or `N-M`, the value of a `lines` or `bytes` qualifier."""
    match = re.fullmatch(r"([0-9]{1,20})(?:-([0-9]{1,20}))?", text)
    if not match:
        raise InvalidSwhid(f"{key} must be a number or a range such as 9-15")
    first = int(match[1])
    last = None if match[2] is None else int(match[2])
    _check_value(key, (first, last))
    return first, last


def clean_pasted_swhid(text: str, warn: Callable[[str], None]) -> str:
    """Recover a SWHID from pasted text, which may be wrapped over lines, in upper case, or a resolver's URL."""
    text = "".join(line.strip() for line in text.splitlines())
    text = re.sub(r";[ \t]+", ";", text)
    text = _strip_resolver_url(text)
    # Only the core identifiers are lower-cased: the first, and the values of `visit` and `anchor`.
    lowered = re.sub(r"(^|;visit=|;anchor=)[^;]*", lambda core: core[0].lower(), text)
    if not lowered.startswith("swh:"):
        return text
    if lowered != text:
        warn("converted the SWHID's core to lower case")
    return lowered


def _strip_resolver_url(text: str) -> str:
    """Return the SWHID in a URL such as `https://archive.softwareheritage.org/swh:1:…/`. Leave other text unchanged."""
    match = re.fullmatch(r"(?i)https?://[^;]*?/(swh(:|%3A).*)", text)
    if not match:
        return text
    swhid, separator = match.groups()
    # Drop the page's own query or fragment, but keep one that is part of the origin qualifier.
    swhid = re.sub(r"(;origin=[^;]*)|[?#].*", lambda part: part[1] or "", swhid)
    if separator == ":":  # noqa: SIM108  # each branch needs its comment
        swhid = re.sub("%25(?=[0-9A-Fa-f]{2})", "%", swhid)  # only the qualifiers' escapes were escaped again
    else:
        swhid = unquote(swhid)  # the whole SWHID was percent-encoded
    # A final slash belongs to the URL, unless it could be the end of a path or an origin.
    if not re.search(r";(path|origin)=[^;]*\Z", swhid):
        swhid = swhid.removesuffix("/")
    return swhid


def _parse_core(text: str) -> Swhid:
    """Parse a SWHID that has no qualifiers."""
    fields = text.split(":")
    if len(fields) != 4 or fields[0] != "swh":
        raise InvalidSwhid("expected swh:1:<type>:<40 hex digits>")
    _, scheme_version, object_type, object_id = fields
    if scheme_version != "1":
        raise InvalidSwhid("the scheme version must be 1")
    return Swhid(object_type, object_id)


def _parse_qualifier(pair: str) -> tuple[str, Any]:
    """Parse `key=value`, and return the key and the unescaped value."""
    key, equals, text = pair.partition("=")
    if not equals:
        raise InvalidSwhid("a qualifier must be key=value; write a ; inside a value as %3B")
    if key not in QUALIFIERS:
        raise InvalidSwhid(f"{display(key[:40])} is not one of the qualifiers {', '.join(QUALIFIERS)}")
    if key in _FIRST_POSITION:
        return key, parse_range(key, text)
    if re.search("%(?![0-9A-Fa-f]{2})", text):
        raise InvalidSwhid(f"{key} has an invalid escape; write a % as %25")
    if " " in text or not text.isprintable():
        raise InvalidSwhid(f"{key} contains white space or a control character; percent-encode it")
    value: object
    if key == "origin":
        value = unquote(text, errors="surrogateescape")
    elif key == "path":
        value = unquote_to_bytes(text)
    else:  # visit or anchor
        value = _parse_core(text)
    _check_value(key, value)
    return key, value


def _check_value(key: str, value: Any) -> None:
    """Check that a value is valid for its qualifier, regardless of the rest of the SWHID."""
    if key == "origin" and not re.match("[A-Za-z][A-Za-z0-9+.-]*:", value):
        raise InvalidSwhid("origin must be a URL")
    if key == "path" and not value.startswith(b"/"):
        raise InvalidSwhid("path must start with /")
    if key in ("visit", "anchor") and value != value.core:
        raise InvalidSwhid(f"{key} must be a core identifier")
    if key in _FIRST_POSITION:
        first, last = value
        if first < _FIRST_POSITION[key]:
            raise InvalidSwhid(f"{key} count from {_FIRST_POSITION[key]}")
        if last is not None and last < first:
            raise InvalidSwhid(f"the {key} range ends before it starts")


def _inapplicable_reason(key: str, object_type: str, qualifiers: dict[str, Any]) -> str | None:
    """Return why a qualifier does not fit the object type or the other qualifiers, or None if it fits."""
    if key == "visit" and ("origin" not in qualifiers or qualifiers[key].object_type != "snp"):
        return "visit needs origin, and must be a snapshot"
    if key == "anchor" and ("path" not in qualifiers or qualifiers[key].object_type == "cnt"):
        return "anchor needs path, and cannot be a content"
    if key in _FIRST_POSITION and object_type != "cnt":
        return f"{key} applies to contents only"
    if key == "lines" and "bytes" in qualifiers:
        return "lines cannot be combined with bytes"
    return None


def _format_value(key: str, value: Any) -> str:
    """Return a qualifier's value as it is written in a SWHID."""
    if key == "origin":
        return "".join(map(_escape_origin_character, value))
    if key == "path":
        return quote(value, safe="/!$&'()*+,=:@")
    if key in _FIRST_POSITION:
        return "-".join(str(end) for end in value if end is not None)
    return str(value)


def _escape_origin_character(char: str) -> str:
    if char.isprintable() and char not in "%; ":
        return char
    return quote(to_bytes(char))
