"""Whether a licence's text has been given terms that the well-known licences lack.

A few words can take a right away, so likeness does not tell. The words that are in no well-known text are read instead.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

_RUN = 5  # words in a row that a well-known text must have too, for them to count as that text's
_SHORT_SENTENCE = 12  # words
_SHORTEST_LICENCE = 50  # words
_LONGEST_ADDITION = 200  # words; more is another licence, such as that of a bundled part

_CIRCLES = r"non ?profit|academic|educational|personal|private|research|evaluation|internal"
# In any text, these limit who may use the code, or for what.
_LIMIT_ON_USE = re.compile(
    r"\b(?:commons clause|non ?commercial(?:ly)?|(?:no|not for) (?:commercial|resale)"
    r"|not (?:\w+ ){0,6}?(?:sell|sold|resell|resold|commercial(?:ly)?)"
    r"|commercial (?:\w+ ){1,6}?(?:prohibited|forbidden|not (?:allowed|permitted))"
    rf"|(?:only|solely) (?:\w+ ){{0,3}}?(?:{_CIRCLES})|(?:{_CIRCLES}) (?:\w+ ){{1,3}}?only"
    r"|nicht ?kommerziell\w*|n[oã]o? comercial\w*|non commerciale?s?|некоммерческ\w*)\b"
    r"|[禁非不]\w{0,8}商[用业業]|商用\w{0,8}[禁不]"
)
# So do these, but only in a sentence that forbids: they are also found in the names of holders.
_FIELD = re.compile(r"\b(?:military|armed forces|weapons?|warfare|nuclear|surveillance|evil)\b")
_DENIAL = re.compile(r"\b(?:no|not|non|never|nor|cannot|except|exclud\w+|prohibit\w*|forbid\w*)\b")
# Sentences with those words that limit nothing.
_NO_LIMIT = re.compile(
    r"\bcommercial(?:ly)? (?:or|and) non ?commercial|non ?commercial(?:ly)? (?:or|and) commercial"
    r"|not (?:designed|intended) (?:\w+ ){0,3}?for use"
)
# Beside or within a well-known text, these set a further condition.
_CONDITION = re.compile(
    r"\b(?:must|shall|cannot|never|no one|nobody|(?:may|can|who is|who are) not|not (?:to|be|for)|(?:may|can) only"
    r"|prohibit\w*|forbid\w*|disallow\w*|banned|barred|denied|withh\w+|requires|(?:is|are) required|refrain"
    r"|only (?:for|if|in|on|by|with|to)|limited to|restricted|restrictions? appl\w+|with restrictions?|exclud\w+"
    r"|other than|except(?! as| where| when)|unless(?! otherwise| noted| stated)|provided that|as long as|on condition"
    r"|expires?|revoked?|revocable|terminates?|valid (?:for|until)|trial|pay (?:a|an|the|for)|paid|purchase"
    rf"|commercial (?:uses?|purposes?|licen[cs]\w+)|(?:for|to) (?:{_CIRCLES})"
    r"|(?:additional|further|extra) (?:terms?|conditions?|restrictions?|clauses?))\b"
)
# So does any word that denies, obliges or bounds, in a sentence about what may be done.
_BOUND = re.compile(r"\b(?:no|not|nor|neither|only|solely|exclusively|ha(?:ve|s) to|needs?|needed|obliged|agrees?)\b")
_RIGHT = re.compile(
    r"\b(?:us(?:e[sd]?|ing|age)|cop(?:y|ies|ying)|(?:re)?(?:sell|sale|distribut)\w*|modif\w+|sublicens\w+|deriv\w+"
    r"|fork\w*|train\w*|host\w*|grant\w*|rights?|permi\w+|allow\w*|appl(?:y|ies)|licensees?|agreement)\b"
)
# What common variants of the well-known texts say: they protect a name, disclaim, waive, or speak of other files.
_CUSTOMARY = re.compile(
    r"advertis|endorse|promote|trademark|liable|liability|warrant|misrepresent|official policies"
    r"|including commercial|nominal charge|waive|special exception|not (?:required|obliged|necessary)|need not"
    r"|attorney|choose either|\bfiles? (?:\w+ ){0,8}?licen[cs]ed under"
    r"|\b(?:too|as well)$|their (?:own|respective) licen|(?:appl\w+|covers?) (?:\w+ ){0,4}?(?:files|director|folder)"
)
# Words that a sentence has, and a title or a list of names does not.
_PROSE = re.compile(r"\b(?:is|are|was|be|will|would|should|may|can|you|your|we|us|it|if|any|no|not|only|who|than)\b")
_ABOUT_THE_TEXT = re.compile(
    r"copyright|\bhttps?\b|\bfiles?\b|(?:licen[cs]ed|released|distributed|provided|covered) (?:under|by)|^see\b"
    r"|\b(?:included|provided|reproduced) below|acknowledge?ment|\bsupport is\b"
)
# Each short licence has one.
_DISCLAIMER = re.compile(r"(?is)software\W{1,20}is\W{1,20}provided\b.{0,150}?\bas\W{1,20}is\b")
_GRANTS = {"sell", "sublicense", "modify", "alter", "distribute", "redistribute", "commercial", "redistribution"}


class _Sentence(NamedTuple):
    words: list[str]
    is_known: list[bool]  # for each word

    def adds(self, terms: re.Pattern[str]) -> bool:
        """Whether it has one of these terms in words of its own."""
        if all(self.is_known):
            return False
        text = " ".join(self.words)
        return any(self._is_new or self._is_its_own(text, found) for found in terms.finditer(text))

    @property
    def is_mostly_its_own(self) -> bool:
        return self.is_known.count(False) > max(len(self.words) // 2, 2)

    @property
    def _is_new(self) -> bool:
        """A short one may start as a sentence of some well-known text does."""
        return len(self.words) <= _SHORT_SENTENCE and self.is_known.count(False) >= _SHORT_SENTENCE // 4

    def _is_its_own(self, text: str, found: re.Match[str]) -> bool:
        first = text.count(" ", 0, found.start())
        return not all(self.is_known[first : first + found[0].count(" ") + 1])

    def says(self, terms: re.Pattern[str]) -> bool:
        return bool(terms.search(" ".join(self.words)))


@lru_cache(maxsize=64)
def adds_a_restriction(text: str) -> bool:
    own = _without_later_licences(text)
    sentences = [each for each in _sentences(own) if not each.says(_NO_LIMIT)]
    return any(map(_limits_use, sentences)) or (own == text and _add_a_condition(sentences))


def _limits_use(sentence: _Sentence) -> bool:
    return sentence.adds(_LIMIT_ON_USE) or (sentence.adds(_FIELD) and sentence.says(_DENIAL))


def _add_a_condition(sentences: list[_Sentence]) -> bool:
    known = sum(sum(each.is_known) for each in sentences)
    added = sum(len(each.words) for each in sentences) - known
    is_one_known_text = known >= _SHORTEST_LICENCE and added <= _LONGEST_ADDITION
    return is_one_known_text and any(map(_sets_a_condition, sentences))


def _sets_a_condition(sentence: _Sentence) -> bool:
    is_binding = sentence.adds(_CONDITION) or (sentence.adds(_BOUND) and sentence.says(_RIGHT))
    return is_binding and not sentence.says(_CUSTOMARY)


def says_more(text: str) -> bool:
    """Whether it has a sentence of its own that is of no harmless kind. Terms can be put in any words."""
    return any(
        each.is_mostly_its_own and each.says(_PROSE) and not (each.says(_CUSTOMARY) or each.says(_ABOUT_THE_TEXT))
        for each in _sentences(text)
    )


def _without_later_licences(text: str) -> str:
    """A file with three or more lists those of the parts that a library bundles, which bind no other part."""
    starts = [found.start() for found in _DISCLAIMER.finditer(text)]
    return text[: starts[0]] if starts[2:] and "commons clause" not in text.lower() else text


def drops_a_grant(text: str, licence: str) -> bool:
    """Whether it lacks a right that the well-known text of this licence gives."""
    return bool((_GRANTS & set(_known_texts().get(licence, ()))) - set(_words(text)))


def _sentences(text: str) -> Iterator[_Sentence]:
    parts = [_words(part) for part in re.split(r"[.;!](?=\s)|\n[ \t\r]*\n", text)]
    is_known = _known_among([word for part in parts for word in part])
    start = 0
    for part in parts:
        yield _Sentence(part, is_known[start : start + len(part)])
        start += len(part)


def _known_among(words: list[str]) -> list[bool]:
    is_known, known_runs = [False] * len(words), _known_runs()
    for start, run in enumerate(_runs(words)):
        if run in known_runs:
            is_known[start : start + _RUN] = [True] * _RUN
    return is_known


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"n['\u2019]t\b", " not", text.lower()))


def _runs(words: list[str]) -> Iterator[tuple[str, ...]]:
    return zip(*(words[start:] for start in range(_RUN)), strict=False)


@cache
def _known_texts() -> dict[str, list[str]]:
    from identify.vendor.licenses import LICENSES

    return {name: _words(text) for name, text in LICENSES}


@cache
def _known_runs() -> frozenset[tuple[str, ...]]:
    return frozenset(run for words in _known_texts().values() for run in _runs(words))
