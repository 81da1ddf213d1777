"""`README.chromium` and its like: lines of `Field: value`, and prose."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core import limits
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.licences import from_list, from_words
from ...ecosystem_base.model import check_unconflicted
from ...ecosystem_base.notes import cpe_in, noted, plain_text
from ...lockfile.model import Identity

FOUND_BY = "readme"
_DIVIDER = r"(?m)^[ \t]*-{5,}[ \t]*DEPENDENCY DIVIDER[ \t]*-+"
_FIELD = r"([A-Za-z][A-Za-z ]{1,30}):(?!//)(.*)"
_OF_ANY_PACKAGE = {"name", "url", "version", "revision", "license"}
_OF_A_NOTE = {"short name", "license file", "security critical", "shipped", "cpeprefix", "bugcomponent"}
_PROSE = ("description", "local modifications")
_SPELLINGS = {"licence": "license", "licence file": "license file", "upstream git": "url", "commit": "revision"}


class Dependency(NamedTuple):
    identity: Identity  # its name is empty where the note gives none
    other_name: str = ""
    licence_file: str = ""
    is_fetched_later: bool = False  # by gclient, from DEPS
    is_the_projects_own: bool = False


def in_a_note(text: str) -> list[Dependency]:
    """For a file that is called as notes are."""
    return [_dependency(each) for each in _sections(text) if len(each.keys() & (_OF_ANY_PACKAGE | _OF_A_NOTE)) >= 2]


def in_a_projects_readme(text: str) -> list[Dependency]:
    """For `README.<project>`, which may as well be `README.developers`."""
    return [_dependency(each) for each in _sections(text) if _is_telling(each)]


def in_any_readme(text: str) -> list[Dependency]:
    """A project's own README may give a name, an address and a version, but has none of a note's other fields."""
    if "\nurl:" not in "\n" + text.lower():  # a project has thousands of these
        return []
    sections = [each for each in _sections(text) if each.keys() & {*_OF_A_NOTE, "local modifications"}]
    return [_dependency(each) for each in sections if {"name", "url"} <= each.keys()]


def _is_telling(fields: dict[str, str]) -> bool:
    known = fields.keys() & (_OF_ANY_PACKAGE | _OF_A_NOTE)
    return len(known) >= 3 and bool(known & {"url", *_OF_A_NOTE})


def _sections(text: str) -> list[dict[str, str]]:
    check_list(text)
    check_unconflicted(text)
    sections = re.split(_DIVIDER, text)
    limits.RECORDED_LIBRARIES.check(len(sections))
    return [fields for section in sections for fields in _fields(section)]


def _fields(section: str) -> list[dict[str, str]]:
    """Older notes have no divider: another `Name` after a blank line starts the next dependency."""
    found: list[dict[str, str]] = [{}]
    last, is_in_prose = "", False
    for line in map(str.strip, section.splitlines()):
        if field := re.fullmatch(_FIELD, line):
            key = _SPELLINGS.get(key := field[1].strip().lower(), key)
            if key == "name" and "name" in found[-1] and not last:
                found.append({})
                is_in_prose = False
            # In a description, `Version:` may be about anything.
            is_in_prose = is_in_prose or (key in _PROSE and len(found[-1]) > 1 and not field[2].strip())
            if not is_in_prose or key in (*_OF_A_NOTE, *_PROSE):
                found[-1].setdefault(key, field[2].strip()[: limits.IDENTITY_LENGTH.most])
            last = key
        elif last == "url" and "://" in line and len(found[-1].get("url", "")) < limits.IDENTITY_LENGTH.most:
            found[-1]["url"] = f"{found[-1].get('url', '')} {line}"
        else:
            last = line and "prose"
    return found


def _dependency(fields: dict[str, str]) -> Dependency:
    name, url, version, revision = (fields.get(key, "") for key in ("name", "url", "version", "revision"))
    lead = next(filter(None, map(git_lead, re.split(r"[\s,<>]+", url))), None)
    identity = noted(FOUND_BY, plain_text(fields.get("short name")) or plain_text(name) or "", version, revision, lead)
    # Commas part licences that all apply, but `Apache License, Version 2.0` is one.
    licence = from_words(fields.get("license", "")) or from_list(fields.get("license", "").split(","), "AND")
    return Dependency(
        identity._replace(license=licence, cpe=cpe_in(fields.get("cpeprefix", ""))),
        name,
        fields.get("license file", "").partition(",")[0].strip(),
        is_fetched_later="DEPS" in version + revision,
        is_the_projects_own="canonical" in url.lower() and "://" not in url,
    )
