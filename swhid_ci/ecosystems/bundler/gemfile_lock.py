"""Parses `Gemfile.lock`, in which Bundler pins each gem to a version and a source.

Each section has a title in capitals. A source's options are indented by two spaces, its gems by four, and their
dependencies by six:

    GEM
      remote: https://rubygems.org/
      specs:
        rack-test (2.1.0)
          rack (>= 1.3)

    CHECKSUMS
      rack-test (2.1.0) sha256=0c61fc61...
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core import limits
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.model import ManifestError
from ...ecosystem_base.notes import repository_name, valid_ref
from ...ecosystem_base.repository_urls import git_lead
from ...lockfile.model import Identity

LOCK_FILE_NAMES = (b"Gemfile.lock", b"gems.locked")
SHORT_COMMIT_LENGTH = 12  # Bundler checks a git source out into the directory `REPOSITORY-SHORTCOMMIT`
_SOURCE_TITLES = ("GEM", "GIT", "PATH", "PLUGIN SOURCE")
# For example, `ffi (1.17.0-x86_64-linux)`. The groups are the name and the version, without the platform.
_NAME_AND_VERSION = r"([\w.-]{1,200}) \((\d[\w.]{0,200})(?:-[\w.-]+)?\)"
_GEM_LINE = r" {4}" + _NAME_AND_VERSION
_CHECKSUM_LINE = re.compile(r"(?m)^ {2}" + _NAME_AND_VERSION + r" sha256=([0-9a-f]{64})\b")
_OPTION_OR_DEPENDENCY_LINE = r" {2}\w+:| {6}\S"
_CONFLICT_MARKER = r"[<=>|]{7}"
_PUBLIC_REGISTRY = r"https?://(?:www\.)?rubygems\.org/?"


class Gem(NamedTuple):
    """What is known about a gem."""

    identity: Identity
    is_public: bool = False  # it comes from rubygems.org
    is_from_path: bool = False  # it comes from a local directory
    checksums: tuple[str, ...] = ()  # one for each platform's build


class _Section(NamedTuple):
    """One section of the file. The lists stay empty unless the section is a source of gems."""

    title: str
    remotes: list[str]
    revisions: list[str]
    gems: list[Identity]


def parse_gemfile_lock(text: str) -> dict[str, Gem]:
    """Return the gems by their directory names: `NAME-VERSION`, or `REPOSITORY-SHORTCOMMIT` for a git source."""
    gems: dict[str, Gem] = {}
    for section in _parse_sections(text):
        if section.title == "GIT":
            if section.remotes and section.revisions and section.gems:
                directory_name, gem = _git_checkout(section)
                gems[directory_name] = gem
            continue
        is_public = _is_public_source(section)
        for identity in section.gems:
            gems[f"{identity.name}-{identity.version}"] = Gem(identity, is_public, is_from_path=section.title == "PATH")
    limits.RECORDED_LIBRARIES.check(len(gems))

    for name, version, checksum in _CHECKSUM_LINE.findall(text):
        key = f"{name}-{version}"
        if key in gems:
            gems[key] = gems[key]._replace(checksums=(*gems[key].checksums, checksum))
    return gems


def _is_public_source(section: _Section) -> bool:
    """Return whether all of a section's gems come from rubygems.org."""
    if section.title != "GEM" or not section.remotes:
        return False
    # An old lock lists several remotes in one section, without saying which gem is from which.
    return all(re.fullmatch(_PUBLIC_REGISTRY, remote) for remote in section.remotes)


def _git_checkout(section: _Section) -> tuple[str, Gem]:
    """Return the name of the directory that a git source is checked out into, and the gem in it.

    If the repository holds several gems, the checkout is identified as the gem with the repository's name, or else as
    the repository itself.
    """
    remote = section.remotes[0]
    revision = section.revisions[0]
    repository = repository_name(remote) or ""
    same_name = [gem for gem in section.gems if gem.name == repository]
    if len(section.gems) == 1:
        identity = section.gems[0]
    elif same_name:
        identity = same_name[0]
    else:
        identity = Identity(repository, valid_ref(revision), found_by="bundler")

    # The lead is the suggested upstream, which `prove` tries to confirm.
    if lead := git_lead(remote, is_known_to_be_git=True):
        identity = identity._replace(lead=lead, lead_ref=valid_ref(revision))
    return f"{repository}-{revision[:SHORT_COMMIT_LENGTH]}", Gem(identity)


def _parse_sections(text: str) -> list[_Section]:
    """Split the file into sections. Raise ManifestError for a line that Bundler would not have written."""
    check_line_based(text)
    sections: list[_Section] = []
    for number, line in enumerate(map(str.rstrip, text.splitlines()), 1):
        if not line or line.lstrip().startswith("#"):
            continue
        if re.match(_CONFLICT_MARKER, line):
            raise ManifestError(number, "this is a merge conflict")
        if re.fullmatch("[A-Z][A-Z ]*", line):
            sections.append(_Section(line, [], [], []))
        elif not sections or not line.startswith(" "):
            raise ManifestError(number, "expected a section title or an indented line under one")
        elif sections[-1].title in _SOURCE_TITLES:
            _add_source_line(sections[-1], line, number)
    return sections


def _add_source_line(section: _Section, line: str, number: int) -> None:
    """Record the gem, remote or revision on one line of a source's section."""
    if gem := re.fullmatch(_GEM_LINE, line, re.ASCII):
        section.gems.append(Identity(gem[1], gem[2], found_by="bundler"))
    elif line.startswith("  remote: "):
        section.remotes.append(line.partition(": ")[2].strip())
    elif line.startswith("  revision: "):
        section.revisions.append(line.partition(": ")[2].strip())
    elif not re.match(_OPTION_OR_DEPENDENCY_LINE, line):
        raise ManifestError(number, "expected `name (version)`, indented by four spaces")
