"""Reads a gem's name, version, licence, author and repository from its `*.gemspec`.

A gemspec is a Ruby program. It is never run here: only the literal strings that it assigns are read, one line at a
time. In this example, the name and licence are known, and the version is looked for in `lib/rack/version.rb`:

    Gem::Specification.new do |s|
      s.name = "rack"
      s.version = Rack::VERSION
      s.licenses = ["MIT"]
    end
"""

from __future__ import annotations

import re

from ...core.names import join, to_text
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.licences import from_list
from ...ecosystem_base.manifest_paths import parse_quietly
from ...ecosystem_base.model import Directory, author_name
from ...ecosystem_base.notes import clean_name, identity_from_note, stated_version
from ...ecosystem_base.repository_urls import git_lead
from ...lockfile.model import Identity

GEMSPEC_SUFFIX = b".gemspec"
_MAX_LINE_LENGTH = 1000
# For example, `s.metadata["source_code_uri"] =`, or `"source_code_uri" =>` inside a hash.
_SOURCE_URI_KEY = r"""(?:\w+\.metadata\s*(?:\[|=\s*\{)\s*)?["'](source_code_uri)["']\]?\s*(?:=>?|:)"""
# For example, `s.name = "rack"`. The setting's name is group 1 or 2, and the expression is group 3.
_ASSIGNMENT = rf"\s*(?:\w+\.(\w+)\s*=|{_SOURCE_URI_KEY})(.*)"
# For example, `Gem::Specification.new "rack", "3.0.0" do |s|`.
_CONSTRUCTOR_CALL = r"[^#]*Specification\.new[ (](.*)"
_STRING = r""""([^"]*)"|'([^']*)'|%[qQ]?[{(\[<]([^})\]>]*)"""  # "a", 'a' or %q{a}
_WORD_ARRAY = r"%w[\[({]([^\])}]*)"  # %w[a b]
# The start of a string, an array of strings, or `Gem::Version.new("1.0")`.
_LITERAL_START = r"""(?:Gem::Version\.new\(|\[)?\s*["'%]"""
_VERSION_CONSTANT = r"""(?m)^[ \t]*VERSION[ \t]*=[ \t]*["']([\w.-]{1,100})["']"""


def describe_gem(directory: Directory, gem_root: bytes) -> Identity | None:
    """Return what the gemspec in `gem_root` states, or None if there is no single, readable gemspec.

    If there are several gemspecs, the one with the same name as the directory is used.
    """
    directory_name = directory.name_of(gem_root)
    children = directory.children.get(gem_root, ())
    stems = [name.removesuffix(GEMSPEC_SUFFIX) for name in children if name.endswith(GEMSPEC_SUFFIX)]
    if len(stems) > 1:
        stems = [stem for stem in stems if re.fullmatch(re.escape(to_text(stem)) + r"(-\d.*)?", directory_name)]
    if len(stems) != 1:
        return None

    identity = directory.parsed_once(join(gem_root, stems[0] + GEMSPEC_SUFFIX), parse_gemspec)
    if identity is None:
        return None
    name = identity.name or clean_name(to_text(stems[0])) or directory_name
    version = identity.stated_version or _version_from_source(directory, gem_root, name)
    return identity._replace(name=name, stated_version=version)


def _version_from_source(directory: Directory, gem_root: bytes, gem_name: str) -> str | None:
    """Return the constant in `lib/NAME/version.rb`, which `bundle gem` creates and most gemspecs refer to."""
    for lib_directory in (gem_name, gem_name.replace("-", "/")):
        version_file = join(gem_root, f"lib/{lib_directory}/version.rb".encode())
        if version_file in directory.files:
            return parse_quietly(directory, version_file, _parse_version_constant)
    return None


def _parse_version_constant(text: str) -> str | None:
    match = re.search(_VERSION_CONSTANT, text)
    return stated_version(match[1]) if match else None


def parse_gemspec(text: str) -> Identity:
    """Return what a gemspec states. The name is empty if the gemspec computes it."""
    settings = _literal_settings(text)

    def first_value(*keys: str) -> str:
        for key in keys:
            if values := settings.get(key):
                return values[0]
        return ""

    name = clean_name(first_value("name")) or ""
    suggested_upstream = git_lead(first_value("source_code_uri")) or git_lead(first_value("homepage"))
    identity = identity_from_note("gemspec", name, first_value("version"), lead=suggested_upstream)
    licences = settings.get("licenses") or [first_value("license")]
    author = author_name(first_value("authors", "author"))
    return identity._replace(license=from_list(licences, None), supplier=clean_name(author))


def _literal_settings(text: str) -> dict[str, list[str]]:
    """Return the strings in the first assignment to each setting, and in the constructor's arguments."""
    check_line_based(text)
    settings: dict[str, list[str]] = {}
    for line in text.splitlines():
        if len(line) > _MAX_LINE_LENGTH:
            continue
        if assignment := re.fullmatch(_ASSIGNMENT, line):
            key = assignment[1] or assignment[2]
            settings.setdefault(key, _literal_strings(assignment[3]))
        elif call := re.match(_CONSTRUCTOR_CALL, line):
            for key, argument in zip(("name", "version"), _literal_strings(call[1]), strict=False):
                settings[key] = [argument]
    return settings


def _literal_strings(expression: str) -> list[str]:
    """Return the strings in a Ruby literal, or an empty list if the expression computes its value."""
    expression = expression.partition(" #")[0].strip()  # drop a trailing comment
    if words := re.match(_WORD_ARRAY, expression):
        return words[1].split()
    if "#{" in expression or not re.match(_LITERAL_START, expression):
        return []
    return ["".join(groups) for groups in re.findall(_STRING, expression)]
