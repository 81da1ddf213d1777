"""Package URLs. The library is imported on use, as no hook needs it."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from ..errors import SwhidError
from . import limits
from .names import display


class Purl(NamedTuple):
    type: str
    name: str  # with its namespace, as the ecosystem's own client takes it
    version: str | None = None
    qualifiers: tuple[tuple[str, str], ...] = ()
    subpath: str | None = None

    @classmethod
    def parse(cls, text: str) -> Purl:
        from packageurl import PackageURL

        with limits.naming(f"{text[:60]}...", "correct that package URL"):
            limits.PURL_LENGTH.check(len(text))
        try:
            parsed = PackageURL.from_string(text)
            parsed.to_string()  # it reads some that it cannot write
        except (ValueError, TypeError):
            example = "pkg:pypi/idna@3.10"
            raise SwhidError(f"{display(text[:200])} is not a package URL; write it like {example}") from None
        name = "/".join(filter(None, (parsed.namespace, parsed.name)))
        # The library lowers an npm name, but JSONStream and jsonstream are different packages.
        spelled = re.search(re.escape(name), unquote(text).partition("/")[2], re.IGNORECASE)
        name = spelled[0] if spelled and parsed.type == "npm" else name
        qualifiers = tuple(sorted(dict(parsed.qualifiers or {}).items()))
        return cls(parsed.type, name, parsed.version, qualifiers, parsed.subpath)

    @classmethod
    def parse_or_none(cls, text: str | None) -> Purl | None:
        """Return None for any other address, and for a package URL that was spoilt by hand."""
        return _parsed_or_none(text) if text and text.startswith("pkg:") else None

    def __str__(self) -> str:
        from packageurl import PackageURL

        namespace, _, name = self.name.rpartition("/")
        purl = PackageURL(self.type, namespace or None, name, self.version, dict(self.qualifiers), self.subpath)
        head, slash, tail = purl.to_string().rpartition(f"/{purl.name}")
        return f"{head}/{name}{tail}" if slash and self.type == "npm" else purl.to_string()


@lru_cache(maxsize=8)  # several fields of one library ask in turn
def _parsed_or_none(text: str) -> Purl | None:
    try:
        return Purl.parse(text)
    except SwhidError:
        return None


def purl_of(ecosystem: str, name: str, version: str | None) -> str | None:
    try:
        return str(Purl(ecosystem, name, version))
    except (ValueError, TypeError):  # the library raises the latter for a blank name
        return None
