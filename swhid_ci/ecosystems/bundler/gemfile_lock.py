"""`Gemfile.lock`: sections in capitals, each with its options and its gems at fixed indents."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core import limits
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.model import Unreadable
from ...ecosystem_base.notes import ref_in, repository_name
from ...lockfile.model import Identity

LOCKS = (b"Gemfile.lock", b"gems.locked")
SHORT_COMMIT = 12  # digits of a revision in a checkout's name
_SOURCES = ("GEM", "GIT", "PATH", "PLUGIN SOURCE")
_SPEC = r" {4}([\w.-]{1,200}) \((\d[\w.]{0,200})(?:-[\w.-]+)?\)"
_CHECKSUM = re.compile(r"(?m)^ {2}([\w.-]{1,200}) \((\d[\w.]{0,200})(?:-[\w.-]+)?\) sha256=([0-9a-f]{64})\b")
_PUBLIC_REGISTRY = r"https?://(?:www\.)?rubygems\.org/?"


class Gem(NamedTuple):
    identity: Identity
    is_public: bool = False
    is_from_a_path: bool = False
    checksums: tuple[str, ...] = ()  # of its builds, one for each platform


class _Source(NamedTuple):
    kind: str
    remotes: list[str]
    revisions: list[str]
    gems: list[Identity]


def gems_in(text: str) -> dict[str, Gem]:
    """By `NAME-VERSION`, and a git source by `REPOSITORY-COMMIT`, as their folders are called."""
    found: dict[str, Gem] = {}
    for source in _sources(text):
        if source.kind == "GIT":
            found.update(_checkouts(source))
            continue
        # An old lock lists several remotes in one section, and does not say which gem is from which.
        is_public = source.kind == "GEM" and {
            bool(re.fullmatch(_PUBLIC_REGISTRY, each)) for each in source.remotes
        } == {True}
        for gem in source.gems:
            found[f"{gem.name}-{gem.version}"] = Gem(gem, is_public, is_from_a_path=source.kind == "PATH")
    limits.RECORDED_LIBRARIES.check(len(found))
    for name, version, checksum in _CHECKSUM.findall(text):
        if listed := found.get(f"{name}-{version}"):
            found[f"{name}-{version}"] = listed._replace(checksums=(*listed.checksums, checksum))
    return found


def _checkouts(source: _Source) -> Iterator[tuple[str, Gem]]:
    """A repository may hold several gems, and is then called after itself."""
    if not (source.remotes and source.revisions and source.gems):
        return
    repository, revision = repository_name(source.remotes[0]) or "", source.revisions[0]
    namesakes = [gem for gem in source.gems if gem.name == repository or len(source.gems) == 1]
    identity = namesakes[0] if namesakes else Identity(repository, ref_in(revision), found_by="bundler")
    if lead := git_lead(source.remotes[0], is_known_to_be_git=True):
        identity = identity._replace(lead=lead, lead_ref=ref_in(revision))
    yield f"{repository}-{revision[:SHORT_COMMIT]}", Gem(identity)


def _sources(text: str) -> list[_Source]:
    check_list(text)
    sections: list[_Source] = []
    for number, line in enumerate(map(str.rstrip, text.splitlines()), 1):
        if not line or line.lstrip().startswith("#"):
            continue
        if re.match(r"[<=>|]{7}", line):
            raise Unreadable(number, "this is the mark of a merge conflict")
        if re.fullmatch("[A-Z][A-Z ]*", line):
            sections.append(_Source(line, [], [], []))
        elif not sections or not line.startswith(" "):
            raise Unreadable(number, "this is neither a section's title nor a line of one")
        elif sections[-1].kind in _SOURCES:
            _take(sections[-1], line, number)
    return sections


def _take(source: _Source, line: str, number: int) -> None:
    if spec := re.fullmatch(_SPEC, line, re.ASCII):
        source.gems.append(Identity(spec[1], spec[2], found_by="bundler"))
    elif line.startswith("  remote: "):
        source.remotes.append(line.partition(": ")[2].strip())
    elif line.startswith("  revision: "):
        source.revisions.append(line.partition(": ")[2].strip())
    elif not re.match(r" {2}\w+:| {6}\S", line):  # another option, or what a gem depends on
        raise Unreadable(number, "this is not `name (version)`, indented by four spaces")
