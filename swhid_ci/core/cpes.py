"""Parses and formats CPE names, by which vulnerability databases and scanners identify a product.

A CPE 2.3 name (NIST IR 7695) has eleven fields after its prefix. The first five are part, vendor, product, version
and update:

    cpe:2.3:a:zlib:zlib:1.2.8:*:*:*:*:*:*:*

`*` means any value, `-` means not applicable, and a backslash escapes punctuation. The older CPE 2.2 form,
`cpe:/a:zlib:zlib:1.2.8`, uses percent-encoding instead.
"""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

from ..errors import SwhidError
from .names import display

_PREFIX = "cpe:2.3:"
_PREFIX_2_2 = "cpe:/"
_ANY = "*"
_NOT_APPLICABLE = "-"
_APPLICATION = "a"
_PARTS = (_APPLICATION, "o", "h")  # application, operating system, hardware

_MAX_LENGTH = 500
_FIELD_COUNT = 11
_MIN_FIELDS = 3  # part, vendor and product
_MAX_SHORT_FORM_FIELDS = 4  # and the version
_LANGUAGE_INDEX = 6
_NO_DETAILS = (_ANY,) * 6

_FIELD = r"(?:\\.|[^\\:])*"  # everything up to the next unescaped colon
_PUNCTUATION = r"""!"#$%&'()+,/;<=>@\[\]^`{|}~"""
_VALUE = rf"(?:[\w.-]|\\[\\*?:{_PUNCTUATION}])+"  # such as 1.2.8 or notepad\+\+
_LANGUAGE = r"[*-]|[a-z]{2,3}(?:-(?:[a-z]{2}|[0-9]{3}))?"  # such as en, en-us or es-419


class Cpe(NamedTuple):
    """A CPE name. The fields keep their backslash escapes."""

    vendor: str
    product: str
    version: str = _ANY
    update: str = _ANY
    part: str = _APPLICATION
    details: tuple[str, ...] = _NO_DETAILS  # edition, language, software edition, target software and hardware, other

    @classmethod
    def parse(cls, text: str) -> Cpe:
        """Parse a CPE 2.3 or 2.2 name, whose trailing fields may be omitted, or `vendor:product[:version]`."""
        fields = _split_fields(text.lower()) if len(text) <= _MAX_LENGTH else []
        problem = _find_problem(fields)
        if problem:
            raise SwhidError(
                f"{display(text[:200])} is not a CPE: {problem}; "
                "write it like zlib:zlib or 'cpe:2.3:a:zlib:zlib:1.2.8:*:*:*:*:*:*:*'"
            )
        part, vendor, product, version, update, *details = fields
        return cls(vendor, product, version, update, part, tuple(details))

    @classmethod
    def from_lock(cls, text: str) -> Cpe | None:
        """Parse the CPE in a lock. Return None if it is invalid, so that a manual edit cannot invalidate an SBOM."""
        # A CPE that was copied from a library's metadata may use CPE 2.2's percent-encoding.
        if "\\" not in text:
            text = unquote(text)
        try:
            return cls.parse(text)
        except SwhidError:
            return None

    @property
    def lock_form(self) -> str:
        """Return the form that the lock stores: `vendor:product` if no other field is set, else the full name."""
        if self == Cpe(self.vendor, self.product):
            return f"{self.vendor}:{self.product}"
        return str(self)

    @property
    def release(self) -> str | None:
        """Return the version and update as one unescaped string, such as `1.0-beta1`, or None without a version."""
        if self.version in (_ANY, _NOT_APPLICABLE):
            return None
        release = self.version
        if self.update not in (_ANY, _NOT_APPLICABLE):
            release += f"-{self.update}"
        return re.sub(r"\\(.)", r"\1", release)

    def with_release(self, release: str | None) -> Cpe:
        """Return the CPE of another release of this product. None stands for any release."""
        version = _escape(release) if release else _ANY
        return self._replace(version=version, update=_ANY)

    def __str__(self) -> str:
        return _PREFIX + ":".join([self.part, self.vendor, self.product, self.version, self.update, *self.details])


def _split_fields(text: str) -> list[str]:
    """Return all eleven fields, with `*` for omitted ones, or an empty list if the text is not shaped like a CPE."""
    if text.startswith(_PREFIX_2_2):
        encoded_fields = text.removeprefix(_PREFIX_2_2).split(":")
        text = _PREFIX + ":".join(unquote(field) or _ANY for field in encoded_fields)
    has_prefix = text.startswith(_PREFIX)
    if not has_prefix and text.startswith("cpe:"):
        return []

    body = _escape_punctuation(text.removeprefix(_PREFIX))
    fields = re.findall(rf"({_FIELD}):", body + ":")
    if ":".join(fields) != body:  # such as after a final backslash
        return []

    max_fields = _FIELD_COUNT
    if not has_prefix:
        fields.insert(0, _APPLICATION)
        max_fields = _MAX_SHORT_FORM_FIELDS
    if not _MIN_FIELDS <= len(fields) <= max_fields:
        return []
    return fields + [_ANY] * (_FIELD_COUNT - len(fields))


def _escape_punctuation(text: str) -> str:
    """Add the backslashes that people leave out, as in `notepad++`, and keep the existing escapes."""
    return re.sub(rf"(\\.)|([{_PUNCTUATION}])", lambda match: match[1] or "\\" + match[2], text)


def _find_problem(fields: list[str]) -> str | None:
    """Return why the fields are not a valid CPE, or None if they are valid."""
    if not fields:
        return "it has too few or too many fields"
    part, vendor, product = fields[:_MIN_FIELDS]
    if part not in _PARTS:
        return "its first field must be a, o or h"
    if {vendor, product} & {_ANY, _NOT_APPLICABLE, ""}:
        return "it must specify a vendor and a product"
    for field in fields:
        if field != _ANY and not re.fullmatch(_VALUE, field, re.ASCII):
            return "a field is empty, or contains a space, a wildcard or a non-ASCII character"
    if not re.fullmatch(_LANGUAGE, fields[_LANGUAGE_INDEX]):
        return "its language must be a code such as en or en-us"
    return None


def _escape(text: str) -> str:
    """Turn any text into a valid field: `1.0 RC+1` becomes `1.0_rc\\+1`."""
    printable_ascii = re.sub("[^!-~]", "_", text).lower()
    return re.sub(r"[^\w.-]", r"\\\g<0>", printable_ascii)
