"""What the two ends of a file say: whose it is, on what terms, and under which name."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..core.versions import DOTTED_VERSION

END = 4096  # bytes at each end: a notice is at the top, or at the bottom of a single-header library

# Each character of the years can be matched in one way only, or a long list of them would take for ever.
_YEARS = r"(?:\(c\)|©|\d{4})(?:\(c\)|©|present|now|[-–, \t\d])*"  # noqa: RUF001
_ON_THE_NEXT_LINE = r"\n[ \t*#/]{0,20}(?=(?:the )?(?:regents|trustees)\b)"  # as BSD's notices have it
_NOTICE = re.compile(
    rf"(?i)(?:copyright(?:text| notice)?:?[ \t]*{_YEARS}|(?:\(c\)|©) ?(?=\d{{4}}){_YEARS})"
    rf"(?:{_ON_THE_NEXT_LINE})?(?:by )?"
    r"([^\W\d_][^\n<]{2,80})"
)
_YEARLESS = re.compile(
    r"Copyright(?:Text)?(?: {0,4}: {1,4}| )(?:\([cC]\) )?(?!Notice|Holder|Owner|Law|Licen|And|Statement)"
    r"([A-Z][^\n<]{2,80})"
)
_AFTER_THE_HOLDER = re.compile(
    r"(?i)[.,]? +(?:all rights|licen[cs]ed|released|distributed|see )|\*/| \(| \|| -- | http"
    r"|,? \d{4}[-, \d]*(?:\.|$)"  # another holder may follow years that do not end the sentence
)
# They hold the copyright of a licence's text, or of what a generator writes.
_NO_HOLDERS = re.compile(r"(?i)free software foundation|name of|copyright holder|owner|sam hocevar|your name|year")
_TERMS = (
    *("permission is hereby granted", "redistribution and use in", "public domain", "provided 'as-is'"),
    *("under the mit", "under the bsd", "under the apache", "under the boost", "under mit", "mit licen", "@license"),
    *("licensed mit", "license: mit", "license:mit", "| mit", "dual licensed"),
)
_TOP_COMMENT = re.compile(
    r'\s*(?:@charset "[\w-]+";|["\']use strict["\'];|;)?\s*(/\*.*?(?:\*/|\Z)|(?://[^\n]*\n\s*)+)', re.DOTALL
)
_TITLE = re.compile(
    r"(?m)^[\s/*!#]{0,20}(?:@(?:license|preserve|name|file(?:overview)?) +)?"
    r"(@?[A-Za-z][\w./+-]{0,40}(?: [A-Za-z][\w.+-]{0,20}){0,4}?)"
)
_NAME_AND_VERSION = re.compile(
    rf"{_TITLE.pattern}(?:[ ,:]{{1,3}}(?:- )?(?:v|[vV]ersion:? ?|v\. ?)?|@|-)({DOTTED_VERSION})"
)
_LABELLED_VERSION = re.compile(
    rf"""(?i)(?<![\w-])(?<!licen[cs]e, )(?<!licen[cs]e )(?:@?version:? +["']?v?|v)({DOTTED_VERSION})"""
)
_NO_NAMES = re.compile(
    r"(?i).*\b(?:version|licen[cs]ed?|copyright|requires?|generated|based|gpl|apache|since|for|with)\b"
)


class Banner(NamedTuple):
    """The comment at the top of a script or a style sheet."""

    text: str = ""
    name: str | None = None
    version: str | None = None


class Notice(NamedTuple):
    holders: tuple[str, ...] = ()
    has_terms: bool = False  # it gives a licence of its own
    banner: Banner = Banner()
    is_minified: bool = False


def notice_in(name: bytes, head: str, tail: str) -> Notice:
    text = f"{head}\n{tail}"
    lowered = text.lower()  # many times quicker than a search that ignores case
    holders = _holders(text) if "copyright" in lowered or "(c)" in lowered or "©" in text else ()
    is_minified = b".min." in name or max(map(len, head.split("\n"))) > 1000
    return Notice(holders, any(terms in lowered for terms in _TERMS), banner_in(head), is_minified)


def _holders(text: str) -> tuple[str, ...]:
    found = _NOTICE.findall(text) or _YEARLESS.findall(text)
    names = (_AFTER_THE_HOLDER.split(each)[0].strip(" .,*\r\t\"'") for each in found)
    return tuple(name for name in names if name and not _NO_HOLDERS.match(name.removeprefix("the ")))


def banner_in(head: str) -> Banner:
    if not (comment := _TOP_COMMENT.match(head)):
        return Banner()
    text = comment[1][:1500]
    for found in _NAME_AND_VERSION.finditer(text[:400]):
        if not _NO_NAMES.match(found[1]):
            return Banner(text, found[1].rstrip(".-"), found[2])
    labelled = _LABELLED_VERSION.search(_without_terms(text))
    return Banner(text, None, labelled[1] if labelled else None)


def _without_terms(text: str) -> str:
    """A licence has a version too."""
    return "\n".join(
        line for line in text.split("\n") if not re.search(r"(?i)licen[cs]e|gpl|apache|requir|\bor\b", line)
    )
