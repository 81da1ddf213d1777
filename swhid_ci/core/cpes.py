"""CPE names, by which the NVD and many scanners know a product (NIST IR 7695)."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from ..errors import SwhidError
from .names import display

_PREFIX, _OLD_PREFIX, _ANY, _NONE = "cpe:2.3:", "cpe:/", "*", "-"
_APPLICATION = "a"
_LONGEST = 500
_FIELD = r"(?:\\.|[^\\:])*"
_PUNCTUATION = r"""!"#$%&'()+,/;<=>@\[\]^`{|}~"""
_VALUE = rf"(?:[\w.-]|\\[\\*?:{_PUNCTUATION}])+"
_LANGUAGE = r"[*-]|[a-z]{2,3}(?:-(?:[a-z]{2}|[0-9]{3}))?"
_FIELDS = 11
_NO_DETAILS = (_ANY,) * 6


class Cpe(NamedTuple):
    """Its fields are escaped."""

    vendor: str
    product: str
    version: str = _ANY
    update: str = _ANY
    part: str = _APPLICATION
    details: tuple[str, ...] = _NO_DETAILS  # edition, language, software edition, target software and hardware, other

    @classmethod
    def parse(cls, text: str) -> Cpe:
        """A name of CPE 2.3 or 2.2, which may stop after any field; or `vendor:product[:version]`."""
        fields = _fields(text.lower()) if len(text) <= _LONGEST else []
        if fault := _fault_in(fields):
            raise SwhidError(
                f"{display(text[:200])} is not a CPE: {fault}; "
                "write it like zlib:zlib or 'cpe:2.3:a:zlib:zlib:1.2.8:*:*:*:*:*:*:*'"
            )
        part, vendor, product, version, update, *details = fields
        return cls(vendor, product, version, update, part, tuple(details))

    @classmethod
    def from_lock(cls, text: str) -> Cpe | None:
        """A lock edited by hand must not make an SBOM invalid. A note may have given it CPE 2.2's escapes."""
        with suppress(SwhidError):
            return cls.parse(text if "\\" in text else unquote(text))
        return None

    @property
    def in_lock(self) -> str:
        return f"{self.vendor}:{self.product}" if self == Cpe(self.vendor, self.product) else str(self)

    @property
    def release(self) -> str | None:
        """Its version and update, as one."""
        if self.version in (_ANY, _NONE):
            return None
        return re.sub(r"\\(.)", r"\1", self.version + ("" if self.update in (_ANY, _NONE) else f"-{self.update}"))

    def of_release(self, release: str | None) -> Cpe:
        return self._replace(version=_escaped(release) if release else _ANY, update=_ANY)

    def __str__(self) -> str:
        return _PREFIX + ":".join([self.part, self.vendor, self.product, self.version, self.update, *self.details])


def _fields(text: str) -> list[str]:
    """All eleven, or none."""
    if text.startswith(_OLD_PREFIX):
        text = _PREFIX + ":".join(unquote(each) or _ANY for each in text.removeprefix(_OLD_PREFIX).split(":"))
    is_full = text.startswith(_PREFIX)
    if not is_full and text.startswith("cpe:"):
        return []
    # People leave out the backslash in notepad++.
    body = re.sub(rf"(\\.)|([{_PUNCTUATION}])", lambda found: found[1] or "\\" + found[2], text.removeprefix(_PREFIX))
    given = re.findall(rf"({_FIELD}):", body + ":")
    if ":".join(given) != body:
        return []
    fields, most = (given, _FIELDS) if is_full else ([_APPLICATION, *given], 4)
    return fields + [_ANY] * (_FIELDS - len(fields)) if 3 <= len(fields) <= most else []


def _fault_in(fields: list[str]) -> str | None:
    if not fields:
        return "it has too few or too many parts"
    if fields[0] not in ("a", "o", "h"):
        return "its part is not a, o or h"
    if {_ANY, _NONE, ""} & set(fields[1:3]):
        return "it names no one vendor and product"
    if not all(each == _ANY or re.fullmatch(_VALUE, each, re.ASCII) for each in fields):
        return "a part of it is empty, or has a space, a wildcard or a letter outside ASCII"
    return None if re.fullmatch(_LANGUAGE, fields[6]) else "its language is not one such as en or en-us"


def _escaped(text: str) -> str:
    return re.sub(r"[^\w.-]", r"\\\g<0>", re.sub("[^!-~]", "_", text).lower())
