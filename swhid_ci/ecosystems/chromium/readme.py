"""Parses `README.chromium` and similar notes.

A *note* is a hand-written description of a vendored library. It has `Field: value` lines followed by prose:

    Name: zlib
    URL: https://github.com/madler/zlib
    Version: 1.3
    License File: LICENSE

    Description:
    A compression library.

Other projects use the format under other file names. There are three parsers, because the less a file's name suggests a
note, the more evidence its content must give.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core import limits
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.licences import from_list, from_words
from ...ecosystem_base.model import check_no_conflict_markers
from ...ecosystem_base.notes import clean_name, find_cpe, identity_from_note
from ...ecosystem_base.repository_urls import git_lead
from ...lockfile.model import Identity

FOUND_BY = "readme"
_DIVIDER = r"(?m)^[ \t]*-{5,}[ \t]*DEPENDENCY DIVIDER[ \t]*-+"
# `Field Name: value`, but not a line that starts with a URL.
_FIELD = r"([A-Za-z][A-Za-z ]{1,30}):(?!//)(.*)"
# Fields that any README might have, and fields that only a note has.
_COMMON_FIELDS = {"name", "url", "version", "revision", "license"}
_NOTE_FIELDS = {"short name", "license file", "security critical", "shipped", "cpeprefix", "bugcomponent"}
_KNOWN_FIELDS = _COMMON_FIELDS | _NOTE_FIELDS
_PROSE_FIELDS = ("description", "local modifications")
_FIELD_ALIASES = {"licence": "license", "licence file": "license file", "upstream git": "url", "commit": "revision"}


_Fields = dict[str, str]  # the fields of one dependency, by lower-case name


class Dependency(NamedTuple):
    """A library that a note describes."""

    identity: Identity  # its name is empty if the note has none
    full_name: str = ""  # the `Name` field; the identity prefers `Short Name`
    licence_file: str = ""
    is_fetched_later: bool = False  # gclient fetches the source at build time, as the DEPS file specifies
    is_first_party: bool = False  # the note states that this project is the canonical repository


def parse_note(text: str) -> list[Dependency]:
    """Parse a file whose name shows it to be a note, such as `README.chromium`. Two known fields are enough."""
    return [_to_dependency(fields) for fields in _parse_sections(text) if len(fields.keys() & _KNOWN_FIELDS) >= 2]


def parse_suffixed_readme(text: str) -> list[Dependency]:
    """Parse a `README.<suffix>`, which may be a note (`README.crashpad`) or not (`README.developers`).

    A dependency needs three known fields, including a URL or a field that only notes have.
    """
    dependencies = []
    for fields in _parse_sections(text):
        known = fields.keys() & _KNOWN_FIELDS
        if len(known) >= 3 and ("url" in known or known & _NOTE_FIELDS):
            dependencies.append(_to_dependency(fields))
    return dependencies


def parse_general_readme(text: str) -> list[Dependency]:
    """Parse an ordinary README, which is rarely a note.

    A project's own README may have a name, a URL and a version, so a field that only notes have is also required.
    """
    if "\nurl:" not in "\n" + text.lower():  # a quick test, because a project can have thousands of READMEs
        return []
    dependencies = []
    for fields in _parse_sections(text):
        has_note_field = "local modifications" in fields or not _NOTE_FIELDS.isdisjoint(fields)
        if has_note_field and "name" in fields and "url" in fields:
            dependencies.append(_to_dependency(fields))
    return dependencies


def _parse_sections(text: str) -> list[_Fields]:
    """Return the fields of each dependency in a note."""
    check_line_based(text)
    check_no_conflict_markers(text)
    sections = re.split(_DIVIDER, text)
    limits.RECORDED_LIBRARIES.check(len(sections))
    return [fields for section in sections for fields in _parse_fields(section)]


def _parse_fields(section: str) -> list[_Fields]:
    """Return the fields of each dependency in the text between two dividers.

    Older notes have no dividers. There, a second `Name` after a blank line starts the next dependency.
    """
    max_length = limits.IDENTITY_LENGTH.maximum
    fields: _Fields = {}
    dependencies = [fields]
    previous = ""  # the key on the previous line; "prose" after other text, and empty after a blank line
    is_in_prose = False
    for line in map(str.strip, section.splitlines()):
        match = re.fullmatch(_FIELD, line)
        if not match:
            url = fields.get("url", "")
            if previous == "url" and "://" in line and len(url) < max_length:  # a list of URLs, one per line
                fields["url"] = f"{url} {line}"
            else:
                previous = "prose" if line else ""
            continue

        key = match[1].strip().lower()
        key = _FIELD_ALIASES.get(key, key)
        value = match[2].strip()
        if key == "name" and "name" in fields and not previous:
            fields = {}
            dependencies.append(fields)
            is_in_prose = False
        if key in _PROSE_FIELDS and len(fields) > 1 and not value:
            is_in_prose = True
        # In a description, a common field such as `Version:` may be about anything, so it is ignored.
        if not is_in_prose or key in _NOTE_FIELDS or key in _PROSE_FIELDS:
            fields.setdefault(key, value[:max_length])
        previous = key
    return dependencies


def _to_dependency(fields: _Fields) -> Dependency:
    """Convert the free text of a dependency's fields into validated values."""
    full_name = fields.get("name", "")
    name = clean_name(fields.get("short name")) or clean_name(full_name) or ""
    url = fields.get("url", "")
    version = fields.get("version", "")
    revision = fields.get("revision", "")
    identity = identity_from_note(FOUND_BY, name, version, revision, _first_repository(url))

    # Commas separate licences that all apply, but `Apache License, Version 2.0` is a single licence.
    licence_names = fields.get("license", "")
    licence = from_words(licence_names) or from_list(licence_names.split(","), "AND")
    return Dependency(
        identity=identity._replace(license=licence, cpe=find_cpe(fields.get("cpeprefix", ""))),
        full_name=full_name,
        licence_file=fields.get("license file", "").partition(",")[0].strip(),
        is_fetched_later="DEPS" in version + revision,
        is_first_party="canonical" in url.lower() and "://" not in url,
    )


def _first_repository(urls: str) -> str | None:
    """Return the first git repository in a `URL` field, which may list several URLs."""
    for url in re.split(r"[\s,<>]+", urls):
        repository = git_lead(url)
        if repository:
            return repository
    return None
