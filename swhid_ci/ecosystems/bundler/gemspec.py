"""A `*.gemspec` is a Ruby program. It is never run: only the plain strings that it assigns are read."""

from __future__ import annotations

import re

from ...core.names import join, to_text
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.licences import from_list
from ...ecosystem_base.model import Directory, person
from ...ecosystem_base.notes import noted, plain_text, stated_version
from ...ecosystem_base.records import parsed_if_sound
from ...lockfile.model import Identity

SUFFIX = b".gemspec"
_LONGEST_LINE = 1000
_METADATUM = r"""(?:\w+\.metadata\s*(?:\[|=\s*\{)\s*)?["'](source_code_uri)["']\]?\s*(?:=>?|:)"""
_SETTING = rf"\s*(?:\w+\.(\w+)\s*=|{_METADATUM})(.*)"
_STRING = r""""([^"]*)"|'([^']*)'|%[qQ]?[{(\[<]([^})\]>]*)"""
_LITERAL = r"""(?:Gem::Version\.new\(|\[)?\s*["'%]"""


def described(directory: Directory, folder: bytes) -> Identity | None:
    """By the folder's only gemspec, or by the one that it is called after."""
    stems = [name.removesuffix(SUFFIX) for name in directory.children.get(folder, ()) if name.endswith(SUFFIX)]
    if len(stems) > 1:
        stems = [
            stem for stem in stems if re.fullmatch(re.escape(to_text(stem)) + r"(-\d.*)?", directory.name_of(folder))
        ]
    if len(stems) != 1 or not (identity := directory.parsed_once(join(folder, stems[0] + SUFFIX), identity_in)):
        return None
    name = identity.name or plain_text(to_text(stems[0])) or directory.name_of(folder)
    return identity._replace(name=name, stated_version=identity.stated_version or _in_source(directory, folder, name))


def _in_source(directory: Directory, folder: bytes, gem: str) -> str | None:
    """Most gemspecs take the version from a constant, in a file that `bundle gem` puts here."""
    names = (join(folder, f"lib/{each}/version.rb".encode()) for each in (gem, gem.replace("-", "/")))
    name = next(filter(directory.files.__contains__, names), None)
    return parsed_if_sound(directory, name, _version_constant) if name else None


def _version_constant(text: str) -> str | None:
    found = re.search(r"""(?m)^[ \t]*VERSION[ \t]*=[ \t]*["']([\w.-]{1,100})["']""", text)
    return stated_version(found[1]) if found else None


def identity_in(text: str) -> Identity:
    """Its name is empty where the program computes it."""
    settings = _settings(text)

    def first(*keys: str) -> str:
        return next((value for key in keys for value in settings.get(key, ())), "")

    lead = git_lead(first("source_code_uri")) or git_lead(first("homepage"))
    return noted("gemspec", plain_text(first("name")) or "", first("version"), lead=lead)._replace(
        license=from_list(settings.get("licenses") or [first("license")], None),
        supplier=plain_text(person(first("authors", "author"))),
    )


def _settings(text: str) -> dict[str, list[str]]:
    check_list(text)
    found: dict[str, list[str]] = {}
    for line in (each for each in text.splitlines() if len(each) <= _LONGEST_LINE):
        if setting := re.fullmatch(_SETTING, line):
            found.setdefault(setting[1] or setting[2], _strings(setting[3]))
        elif call := re.match(r"[^#]*Specification\.new[ (](.*)", line):
            found.update(zip(("name", "version"), ([each] for each in _strings(call[1])), strict=False))
    return found


def _strings(expression: str) -> list[str]:
    """There are none in an expression that computes its value."""
    expression = expression.partition(" #")[0].strip()
    if words := re.match(r"%w[\[({]([^\])}]*)", expression):
        return words[1].split()
    if "#{" in expression or not re.match(_LITERAL, expression):
        return []
    return ["".join(groups) for groups in re.findall(_STRING, expression)]
