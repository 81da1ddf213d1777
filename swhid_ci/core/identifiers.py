"""The SWHID type: syntax, qualifiers and comparison (ISO/IEC 18670, clauses 4 and 6)."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote, unquote_to_bytes

from ..errors import InvalidSwhid
from .names import display, to_bytes

Range = tuple[int, int | None]

OBJECT_TYPES = {"cnt": "content", "dir": "directory", "rev": "revision", "rel": "release", "snp": "snapshot"}
QUALIFIERS = ("origin", "visit", "anchor", "path", "lines", "bytes")  # in canonical order
_FIRST_POSITION = {"lines": 1, "bytes": 0}
_Bytes = bytes  # inside the class, `bytes` is a qualifier


@dataclass(frozen=True, repr=False)
class Swhid:
    """A valid SWHID. Qualifiers are held unescaped, so their order and spelling do not count in `==`."""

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
            if reason := _why_stray(key, self.object_type, qualifiers):
                raise InvalidSwhid(reason)

    @classmethod
    def parse(cls, text: str, warn: Callable[[str], None] | None = None) -> Swhid:
        """Read a SWHID. A well-formed qualifier that does not apply is dropped, and told to `warn`."""
        try:
            core, *pairs = text.split(";")
            plain = _parse_core(core)
            qualifiers: dict[str, Any] = {}
            for pair in pairs:
                key, value = _parse_qualifier(pair)
                if key in qualifiers:
                    raise InvalidSwhid(f"{key} appears twice")
                qualifiers[key] = value
        except InvalidSwhid as error:
            raise InvalidSwhid(f"{display(text[:300])} is not a SWHID: {error}") from None
        for key in QUALIFIERS:
            if key in qualifiers and (reason := _why_stray(key, plain.object_type, qualifiers)):
                del qualifiers[key]
                if warn:
                    warn(f"ignored the {key} qualifier: {reason}")
        return cls(plain.object_type, plain.object_id, **qualifiers)

    @property
    def core(self) -> Swhid:
        """The same object, without qualifiers."""
        return Swhid(self.object_type, self.object_id)

    def _qualifiers(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in QUALIFIERS if getattr(self, key) is not None}

    def __str__(self) -> str:
        pairs = "".join(f";{key}={_format_value(key, value)}" for key, value in self._qualifiers().items())
        return f"swh:1:{self.object_type}:{self.object_id}{pairs}"

    def __repr__(self) -> str:
        return f"Swhid.parse({str(self)!r})"


def parse_range(key: str, text: str) -> Range:
    """Read `N` or `N-M` for the `lines` or `bytes` qualifier."""
    if not (found := re.fullmatch(r"([0-9]{1,20})(?:-([0-9]{1,20}))?", text)):
        raise InvalidSwhid(f"{key} must be a number or a range such as 9-15")
    value = int(found[1]), None if found[2] is None else int(found[2])
    _check_value(key, value)
    return value


def tidy_pasted(text: str, warn: Callable[[str], None]) -> str:
    """Recover a SWHID from what people paste: wrapped lines, a resolver's URL, an upper-case core."""
    text = "".join(line.strip() for line in text.splitlines())
    text = re.sub(r";[ \t]+", ";", text)
    if address := re.fullmatch(r"(?i)https?://[^;]*?/(swh(:|%3A).*)", text):
        # The page's own query or fragment goes; one inside an origin stays.
        text = re.sub(r"(;origin=[^;]*)|[?#].*", lambda part: part[1] or "", address[1])
        text = re.sub("%25(?=[0-9A-Fa-f]{2})", "%", text) if address[2] == ":" else unquote(text)
        if not re.search(r";(path|origin)=[^;]*\Z", text):
            text = text.removesuffix("/")
    lowered = re.sub(r"(^|;visit=|;anchor=)[^;]*", lambda core: core[0].lower(), text)
    if lowered != text and lowered.startswith("swh:"):
        warn("a SWHID's core is lower case; corrected it")
    return lowered if lowered.startswith("swh:") else text


def _parse_core(text: str) -> Swhid:
    fields = text.split(":")
    if len(fields) != 4 or fields[0] != "swh":
        raise InvalidSwhid("expected swh:1:<type>:<40 hex digits>")
    if fields[1] != "1":
        raise InvalidSwhid("the scheme version must be 1")
    return Swhid(fields[2], fields[3])


def _parse_qualifier(pair: str) -> tuple[str, Any]:
    key, equals, text = pair.partition("=")
    if not equals:
        raise InvalidSwhid("a qualifier must be key=value; write a ; inside a value as %3B")
    if key not in QUALIFIERS:
        raise InvalidSwhid(f"{display(key[:40])} is not one of the qualifiers {', '.join(QUALIFIERS)}")
    if key in _FIRST_POSITION:
        return key, parse_range(key, text)
    if re.search("%(?![0-9A-Fa-f]{2})", text):
        raise InvalidSwhid(f"{key} has a broken escape; write a % as %25")
    if " " in text or not text.isprintable():
        raise InvalidSwhid(f"{key} holds white space or a control character; percent-encode it")
    value: object
    if key == "origin":
        value = unquote(text, errors="surrogateescape")
    else:
        value = unquote_to_bytes(text) if key == "path" else _parse_core(text)
    _check_value(key, value)
    return key, value


def _check_value(key: str, value: Any) -> None:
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


def _why_stray(key: str, object_type: str, qualifiers: dict[str, Any]) -> str | None:
    if key == "visit" and ("origin" not in qualifiers or qualifiers[key].object_type != "snp"):
        return "visit needs origin, and must name a snapshot"
    if key == "anchor" and ("path" not in qualifiers or qualifiers[key].object_type == "cnt"):
        return "anchor needs path, and cannot name a content"
    if key in _FIRST_POSITION and object_type != "cnt":
        return f"{key} applies to contents only"
    if key == "lines" and "bytes" in qualifiers:
        return "lines cannot go with bytes"
    return None


def _format_value(key: str, value: Any) -> str:
    if key == "origin":
        return "".join(char if char.isprintable() and char not in "%; " else quote(to_bytes(char)) for char in value)
    if key == "path":
        return quote(value, safe="/!$&'()*+,=:@")
    if key in _FIRST_POSITION:
        return "-".join(str(end) for end in value if end is not None)
    return str(value)
