"""Parses the notices at the top and bottom of a file: copyright holders, licence terms, and a script's banner.

Detection uses these to tell third-party files from the project's own. A *banner* is the comment at the top of a script
or style sheet, such as `/*! jQuery v3.5.1 */`, which often gives the library's name and version.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ..core.versions import DOTTED_VERSION

# How many bytes are read at each end of a file. A single-header library often has its notice at the bottom.
NOTICE_SIZE = 4096
_MAX_BANNER_LENGTH = 1500
_MAX_TITLE_OFFSET = 400  # into the banner
_MINIFIED_LINE_LENGTH = 1000

# Each character of the years can be matched in one way only, or a long list of them would take exponential time.
_YEARS = r"(?:\(c\)|©|\d{4})(?:\(c\)|©|present|now|[-–, \t\d])*"  # noqa: RUF001
_ON_THE_NEXT_LINE = r"\n[ \t*#/]{0,20}(?=(?:the )?(?:regents|trustees)\b)"  # as in BSD notices
# "Copyright (c) 2001-2004 by Jane Doe". The group is the holder, with whatever follows on the line.
_NOTICE = re.compile(
    rf"(?i)(?:copyright(?:text| notice)?:?[ \t]*{_YEARS}|(?:\(c\)|©) ?(?=\d{{4}}){_YEARS})"
    rf"(?:{_ON_THE_NEXT_LINE})?(?:by )?"
    r"([^\W\d_][^\n<]{2,80})"
)
# "Copyright Jane Doe"
_YEARLESS = re.compile(
    r"Copyright(?:Text)?(?: {0,4}: {1,4}| )(?:\([cC]\) )?(?!Notice|Holder|Owner|Law|Licen|And|Statement)"
    r"([A-Z][^\n<]{2,80})"
)
# Where a holder's name ends.
_AFTER_THE_HOLDER = re.compile(
    r"(?i)[.,]? +(?:all rights|licen[cs]ed|released|distributed|see )|\*/| \(| \|| -- | http"
    r"|,? \d{4}[-, \d]*(?:\.|$)"  # another holder may follow years that do not end the sentence
)
# Placeholders, and those who hold the copyright of a licence's text or of generated code.
_IGNORED_HOLDERS = re.compile(r"(?i)free software foundation|name of|copyright holder|owner|sam hocevar|your name|year")
_LICENCE_PHRASES = (
    *("permission is hereby granted", "redistribution and use in", "public domain", "provided 'as-is'"),
    *("under the mit", "under the bsd", "under the apache", "under the boost", "under mit", "mit licen", "@license"),
    *("licensed mit", "license: mit", "license:mit", "| mit", "dual licensed"),
)
# The first comment of a script or style sheet.
_TOP_COMMENT = re.compile(
    r'\s*(?:@charset "[\w-]+";|["\']use strict["\'];|;)?\s*(/\*.*?(?:\*/|\Z)|(?://[^\n]*\n\s*)+)', re.DOTALL
)
# Up to five words at the start of a comment line.
_TITLE = re.compile(
    r"(?m)^[\s/*!#]{0,20}(?:@(?:license|preserve|name|file(?:overview)?) +)?"
    r"(@?[A-Za-z][\w./+-]{0,40}(?: [A-Za-z][\w.+-]{0,20}){0,4}?)"
)
# "jQuery v3.5.1" or "@license lodash 4.17.21"
_NAME_AND_VERSION = re.compile(
    rf"{_TITLE.pattern}(?:[ ,:]{{1,3}}(?:- )?(?:v|[vV]ersion:? ?|v\. ?)?|@|-)({DOTTED_VERSION})"
)
# "Version: 1.2" or "v1.2", but not "License, Version 2.0"
_LABELLED_VERSION = re.compile(
    rf"""(?i)(?<![\w-])(?<!licen[cs]e, )(?<!licen[cs]e )(?:@?version:? +["']?v?|v)({DOTTED_VERSION})"""
)
# Words that show that a title is not a library's name, as in "Requires jQuery 1.7".
_NOT_A_NAME = re.compile(
    r"(?i).*\b(?:version|licen[cs]ed?|copyright|requires?|generated|based|gpl|apache|since|for|with)\b"
)


class Banner(NamedTuple):
    """The comment at the top of a script or a style sheet, and the library name and version that it states."""

    text: str = ""
    name: str | None = None
    version: str | None = None


class Notice(NamedTuple):
    """What the top and the bottom of a file say about its origin."""

    holders: tuple[str, ...] = ()  # of its copyright
    has_licence_terms: bool = False
    banner: Banner = Banner()
    is_minified: bool = False

    @property
    def looks_published(self) -> bool:
        """Return whether the file has a copyright holder or licence terms, or is minified."""
        return bool(self.holders) or self.has_licence_terms or self.is_minified


def parse_notice(name: bytes, head: str, tail: str) -> Notice:
    """Parse the notice of a file, given its name and the text at its two ends."""
    text = f"{head}\n{tail}"
    lowered = text.lower()  # many times quicker than a search that ignores case
    holders: tuple[str, ...] = ()
    if "copyright" in lowered or "(c)" in lowered or "©" in text:
        holders = _copyright_holders(text)
    has_licence_terms = any(phrase in lowered for phrase in _LICENCE_PHRASES)
    is_minified = b".min." in name or max(map(len, head.split("\n"))) > _MINIFIED_LINE_LENGTH
    return Notice(holders, has_licence_terms, _parse_banner(head), is_minified)


def _copyright_holders(text: str) -> tuple[str, ...]:
    holders = []
    for rest_of_line in _NOTICE.findall(text) or _YEARLESS.findall(text):
        holder = _AFTER_THE_HOLDER.split(rest_of_line)[0].strip(" .,*\r\t\"'")
        if holder and not _IGNORED_HOLDERS.match(holder.removeprefix("the ")):
            holders.append(holder)
    return tuple(holders)


def _parse_banner(head: str) -> Banner:
    """Return the comment at the top of a file, with the library name and version that it states."""
    comment = _TOP_COMMENT.match(head)
    if comment is None:
        return Banner()
    text = comment[1][:_MAX_BANNER_LENGTH]
    for match in _NAME_AND_VERSION.finditer(text[:_MAX_TITLE_OFFSET]):
        if not _NOT_A_NAME.match(match[1]):
            return Banner(text, name=match[1].rstrip(".-"), version=match[2])
    labelled = _LABELLED_VERSION.search(_without_other_versions(text))
    return Banner(text, version=labelled[1] if labelled else None)


def _without_other_versions(text: str) -> str:
    """Remove the lines that may state the version of a licence or of a dependency."""
    lines = text.split("\n")
    return "\n".join(line for line in lines if not re.search(r"(?i)licen[cs]e|gpl|apache|requir|\bor\b", line))
