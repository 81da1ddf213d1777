"""Checks that a text which resembles a well-known licence has the same terms.

`licences.py` finds the closest licence with a fuzzy match. That match allows a difference of 5%, which is room for a
sentence in the MIT licence and for a paragraph in the Apache licence. So the two texts are compared word by word, and
only the differences that copies usually have are accepted.
"""

from __future__ import annotations

import re
from difflib import SequenceMatcher

_APACHE_NOTICE = "Licensed under the Apache License, Version 2.0"
_MAX_APACHE_NOTICE_LENGTH = 800
_MAX_ADDED_WORDS = 100
_MAX_LIBRARY_NAME_WORDS = 6
_MAX_HOLDER_NAME_WORDS = 8
_MAX_REWORDED_WORDS = 2
_END_OF_TERMS = "END OF TERMS AND CONDITIONS"
# Matches `Copyright Jane Doe` and `(c) 2020 Jane Doe`, but not a wrapped sentence that starts `Copyright Holder`.
_COPYRIGHT_LINE = re.compile(
    r"[\W_]*(?:Copyright\b(?! Holder| License)|(?i:copyright:? (?:\(c\)|©|\d)|(?:\(c\)|©) ?\d))"
)
# URLs, email addresses and stock phrases that do not change a licence's terms.
_NOT_TERMS = re.compile(
    r"(?i)\bhttps?://\S*|\bwww\.\S*|<[^\s<>@]*@[^\s<>]*>|\ball\s+rights\s+reserved\b|\bthis\s+is\s+the\b"
    r"|\b(?:is|are)\s+(?:licen[cs]ed|released|distributed|made\s+available|available)\s+under\b"
)
# Chinese and Japanese have no spaces, so each character counts as a word. Numbers are only years and labels.
_WORD = re.compile(r"[\u3040-\u9fff]|[^\W\d_\u3040-\u9fff]+")
_TITLE_WORDS = frozenset(["the", "this", "software", "license", "licence", "version"])
_HOLDER_WORDS = frozenset(["copyright", "holder", "holders", "owner", "author", "authors", "contributors", "fullname"])
# A title or a name has none of these words, and no copy of a licence adds or drops one.
_SENTENCE_WORDS = frozenset(
    re.findall(
        r"\w+",
        """
        is are be must shall cannot you your no not non never only except excluding unless without if
        prohibited forbidden restricted limited required requires need needs expires terminates
        use used copy modify alter merge publish distribute redistribute sublicense sell commercial noncommercial
        """,
    )
)


def has_same_terms(text: str, licence: str) -> bool:
    """Return whether a text differs from a licence's only in its heading, copyright lines, names and spelling."""
    title, reference = _split_title(licence, as_notice=is_apache_notice(text))
    title_words = _TITLE_WORDS.union(_words(title))
    expected = _words(reference)
    actual = _words(text)
    if len(actual) > len(expected) + _MAX_ADDED_WORDS:  # the comparison would be slow, and would fail
        return False
    end_of_terms = len(_words(reference.partition(_END_OF_TERMS)[0]))
    changes = SequenceMatcher(None, expected, actual, autojunk=False).get_opcodes()
    for kind, start, end, actual_start, actual_end in changes:
        removed = expected[start:end]
        added = actual[actual_start:actual_end]
        if kind == "equal":
            continue
        if start == 0:  # the heading may name the licence and the library
            rest_of_heading = [word for word in added if word not in title_words]
            is_accepted = _is_short_and_neutral(rest_of_heading, _MAX_LIBRARY_NAME_WORDS)
        elif end == len(expected) or start >= end_of_terms:  # an appendix is often left out
            is_accepted = not added
        else:
            is_accepted = _is_usual_variation(removed, added)
        if not is_accepted:
            return False
    return True


def _split_title(licence: str, *, as_notice: bool) -> tuple[str, str]:
    """Split a well-known licence's text at the copyright line below its title, if it has one there."""
    from identify.vendor.licenses import LICENSES

    text: str = dict(LICENSES)[licence]
    if as_notice:
        return "Apache License", text[text.index(_APACHE_NOTICE) :]
    lines = text.splitlines()
    for number, line in enumerate(lines[:4]):
        if _COPYRIGHT_LINE.match(line):
            return "\n".join(lines[:number]), "\n".join(lines[number:])
    return "", text


def is_apache_notice(text: str) -> bool:
    """Return whether a text has the short notice from the Apache licence's appendix in place of the licence."""
    return len(text) < _MAX_APACHE_NOTICE_LENGTH and _APACHE_NOTICE in text


def _words(text: str) -> list[str]:
    """Return a text's words in lower case, without copyright lines, URLs and email addresses."""
    lines = [line for line in text.splitlines() if not _is_copyright_line(line)]
    return _WORD.findall(_NOT_TERMS.sub(" ", "\n".join(lines)).lower())


def _is_copyright_line(line: str) -> bool:
    if not _COPYRIGHT_LINE.match(line):
        return False
    return _SENTENCE_WORDS.isdisjoint(_WORD.findall(_NOT_TERMS.sub(" ", line).lower()))


def _is_short_and_neutral(words: list[str], max_words: int) -> bool:
    """Return whether these words could be a name, as opposed to a statement."""
    return len(words) <= max_words and _SENTENCE_WORDS.isdisjoint(words)


def _is_usual_variation(removed: list[str], added: list[str]) -> bool:
    """Return whether a change within the terms is a hyphenation, the holder's name, or a word or two."""
    if "".join(removed) == "".join(added):
        return True
    max_words = _MAX_REWORDED_WORDS if _HOLDER_WORDS.isdisjoint(removed) else _MAX_HOLDER_NAME_WORDS
    return _is_short_and_neutral(removed, max_words) and _is_short_and_neutral(added, max_words)
