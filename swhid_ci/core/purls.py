"""Parses and formats package URLs (purls), which identify a package in a registry, such as `pkg:pypi/idna@3.10`.

The full form is `pkg:type/namespace/name@version?qualifiers#subpath`. The `packageurl` library does the work. It is
imported on use, because the commit hook does not need it.

That library lower-cases npm names, but `JSONStream` and `jsonstream` are different packages, so the case is restored.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from ..errors import SwhidError
from . import limits
from .names import display


class Purl(NamedTuple):
    """A package URL. `str(purl)` is its canonical form."""

    type: str
    name: str  # with its namespace, as the ecosystem's own client takes it
    version: str | None = None
    qualifiers: tuple[tuple[str, str], ...] = ()
    subpath: str | None = None

    @classmethod
    def parse(cls, text: str) -> Purl:
        """Parse a package URL, or raise SwhidError."""
        from packageurl import PackageURL

        with limits.report_limits_for(f"{text[:60]}...", "correct that package URL"):
            limits.PURL_LENGTH.check(len(text))
        try:
            parsed = PackageURL.from_string(text)
            parsed.to_string()  # the library parses some URLs that it then fails to format
        except (ValueError, TypeError):
            example = "pkg:pypi/idna@3.10"
            raise SwhidError(f"{display(text[:200])} is not a package URL; write it like {example}") from None
        name = "/".join(part for part in (parsed.namespace, parsed.name) if part)
        if parsed.type == "npm":
            after_type = unquote(text).partition("/")[2]
            as_written = re.search(re.escape(name), after_type, re.IGNORECASE)
            if as_written:
                name = as_written[0]
        qualifiers = tuple(sorted(dict(parsed.qualifiers or {}).items()))
        return cls(parsed.type, name, parsed.version, qualifiers, parsed.subpath)

    @classmethod
    def parse_or_none(cls, text: str | None) -> Purl | None:
        """Parse a package URL. Return None if it is invalid, or if the text is another kind of URL."""
        if not text or not text.startswith("pkg:"):
            return None
        return _parse_cached(text)

    def __str__(self) -> str:
        from packageurl import PackageURL

        namespace, _, name = self.name.rpartition("/")
        purl = PackageURL(self.type, namespace or None, name, self.version, dict(self.qualifiers), self.subpath)
        text = purl.to_string()
        if self.type == "npm":
            before, lower_case_name, after = text.rpartition(f"/{purl.name}")
            if lower_case_name:
                return f"{before}/{name}{after}"
        return text


@lru_cache(maxsize=8)  # callers parse one library's URL several times in a row
def _parse_cached(text: str) -> Purl | None:
    try:
        return Purl.parse(text)
    except SwhidError:
        return None


def purl_of(ecosystem: str, name: str, version: str | None) -> str | None:
    """Return the package URL of a package, or None if no valid URL can be formed."""
    try:
        return str(Purl(ecosystem, name, version))
    except (ValueError, TypeError):  # the library raises TypeError for a blank name
        return None
