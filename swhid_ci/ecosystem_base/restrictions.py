"""Finds well-known restrictions on use in a licence file.

`licences.py` uses this so that a text such as the MIT licence plus the Commons Clause is not reported as MIT. Only
names and fixed phrases are looked for. Other wording is not interpreted: free licences say "must not" and "only" as
often as restricted ones do.
"""

from __future__ import annotations

import re

# These patterns are matched against lower-case words that are separated by single spaces.
_COMMONS_CLAUSE = "commons clause"
_USE = r"(?:uses?|usage|purposes?)"
_OTHER_PURPOSE = r"(?:(?:and|or|personal|private|academic|educational|research|evaluation|non ?profit) )"
_NON_COMMERCIAL_USE = rf"{_OTHER_PURPOSE}{{0,4}}non ?commercial {_OTHER_PURPOSE}{{0,4}}{_USE}"
_THE_SOFTWARE = r"(?:it|(?:this|the) (?:software|code|library|program|work))"
_FORBIDDEN = r"(?:prohibited|forbidden|not allowed|not permitted)"
_RESTRICTIONS = (
    # Licences that limit use, by their names.
    r"business source licen[cs]e",
    r"server side public licen[cs]e",
    r"elastic licen[cs]e",
    r"functional source licen[cs]e",
    r"sustainable use licen[cs]e",
    r"redis source available licen[cs]e",
    r"confluent community licen[cs]e",
    r"prosperity public licen[cs]e",
    r"hippocratic licen[cs]e",
    r"anti (?:996|capitalist software) licen[cs]e",
    r"polyform (?:noncommercial|strict|shield|perimeter|small business|internal use|free trial)",
    # Creative Commons licences with the NonCommercial or the NoDerivatives element. One free licence lists them all.
    r"attribution (?:non ?commercial|no ?deriv(?:s|atives?))(?! noderivatives sharealike)",
    r"(?:cc|licenses) by n[cd]",
    # The clause of the JSON licence.
    r"used for good not evil",
    # A plain statement that commercial use or sale is not allowed.
    rf"non ?commercial {_OTHER_PURPOSE}{{0,4}}{_USE} only",
    rf"(?<!not )(?:only|solely) (?:be used )?for {_NON_COMMERCIAL_USE}",
    rf"(?:free|software|licen[cs]ed|granted) for {_NON_COMMERCIAL_USE}(?! (?:and|or|as well as) (?:for )?commercial)",
    r"(?:personal|academic|educational|research|evaluation) use only",
    rf"not for commercial {_USE}",
    rf"not (?:(?:to )?be used|use {_THE_SOFTWARE}) (?:commercially|for (?:any )?commercial {_USE})",
    rf"no commercial use(?: of {_THE_SOFTWARE}|(?! of| restrict| limit))",
    rf"(?:commercial use|use for commercial purposes) (?:of {_THE_SOFTWARE} )?is (?:strictly )?{_FORBIDDEN}",
    r"not for resale",
    rf"(?:may|must|shall) not (?:(?:re)?sell {_THE_SOFTWARE}|be (?:re)?sold(?! by (?:itself|themselves)))",
)
_RESTRICTION = re.compile(rf"\b(?:{'|'.join(_RESTRICTIONS)})\b")
# The first words of the terms of the MIT, ISC, BSD, zlib and Apache licences.
_START_OF_A_LICENCE = re.compile(
    r"permission is hereby granted|permission to use copy modify|redistribution and use in source"
    r"|permission is granted to anyone|license shall mean the terms"
)


def has_known_restriction(text: str) -> bool:
    """Return whether a licence file has a well-known restriction on the use of the library."""
    words = " ".join(re.findall(r"[^\W_]+", text.lower()))
    # The Commons Clause is attached to the whole library, wherever in the file it is.
    if _COMMONS_CLAUSE in words:
        return True
    return _RESTRICTION.search(_before_second_licence(words)) is not None


def _before_second_licence(words: str) -> str:
    """Cut a file off where a second licence starts. Later licences are those of bundled parts, such as test data."""
    starts = [match.start() for match in _START_OF_A_LICENCE.finditer(words)]
    if len(starts) < 2:
        return words
    return words[: starts[1]]
