"""Likely third-party code that no manifest or name gives away, each with its evidence."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from ..core.directories import directories_above, outermost_finder
from ..core.names import display, is_within
from ..errors import SwhidError
from ..files.disk import open_regular
from ..git.trees import span_below
from ..manifests.fixtures import is_fixture
from ..manifests.model import LICENCE_FILE
from ..project.location import Project
from ..project.remedies import MOST_NAMED

MOST_SUGGESTIONS = 10
_SOURCE = rb"(?i).*\.(c|h|cc|cpp|cxx|hh|hpp|inl|m|mm|s|py|js|mjs|ts|css|go|rs|java|kt|cs|rb|php|lua|pl|sh|swift|zig)"
# Each character of the years can be matched in one way only, or a long list of them would take for ever.
_YEARS = r"(?:\(c\)|©|\d{4})(?:\(c\)|©|present|[-–, \t\d])*"  # noqa: RUF001
_NOTICE = rf"(?i)copyright:?[ \t]*{_YEARS}(?:by )?([^\W\d_][^\n<]{{2,80}})"
_OWN_TERMS = (
    *("permission is hereby granted", "redistribution and use in", "public domain"),
    *("under the mit", "under the bsd", "under the apache", "under the boost"),
)
_BANNER = r"\A\s*/\*[!*][\s*!]*(?:@license\s+)?([^\n*|]{0,60}?v?\d+\.\d+[\w.-]*)"
_FILLER = {
    "the",
    "all",
    "rights",
    "reserved",
    "and",
    "inc",
    "ltd",
    "llc",
    "contributors",
    "authors",
    "developers",
    "project",
}
_READ = 4096  # bytes at each end of a file: a notice is at the top, or at the bottom of a single-header library


class Suggestion(NamedTuple):
    paths: list[bytes]
    evidence: str
    weight: float


class _Notice(NamedTuple):
    holders: list[str]
    has_own_terms: bool
    banner: str | None


def suggestions(project: Project, files: list[bytes], covered: set[bytes]) -> list[Suggestion]:
    """The likeliest first. `files` is sorted, and `covered` holds the paths of the entries."""
    entry_around = outermost_finder(covered.__contains__)
    free = [name for name in files if not (name in covered or entry_around(name) or is_fixture(name))]
    notices = {name: _notice(project, name) for name in free if re.fullmatch(_SOURCE, name)}
    licences = {name: _notice(project, name) for name in free if re.fullmatch(LICENCE_FILE, posixpath.basename(name))}
    is_foreign = _foreign_test(project, notices, [each for name, each in licences.items() if b"/" not in name])
    sources = sorted(notices)
    found = [*_by_licence(licences, sources, is_foreign), *_by_holder(notices, sources, is_foreign)]
    found += [
        Suggestion([name], f"its banner says {display(notice.banner)}", 3)
        for name, notice in notices.items()
        if notice.banner and project_name(project) not in notice.banner.lower()
    ]
    found += _by_attribute(project, free)
    chosen: list[Suggestion] = []
    for each in sorted(found, key=lambda each: (-each.weight, each.paths)):
        taken = (path for other in chosen for path in other.paths)
        if not any(is_within(one, other) or is_within(other, one) for other in taken for one in each.paths):
            chosen.append(each)
        if len(chosen) == MOST_SUGGESTIONS:
            break
    return chosen


def project_name(project: Project) -> str:
    return os.fsdecode(os.path.basename(project.root)).lower()


def _notice(project: Project, name: bytes) -> _Notice:
    try:
        with open_regular(project.on_disk(name)) as stream:
            head = stream.read(_READ)
            stream.seek(max(len(head), stream.seek(0, os.SEEK_END) - _READ))
            tail = stream.read(_READ)
    except (SwhidError, OSError):
        return _Notice([], False, None)
    return notice_in(name, head, tail)


def notice_in(name: bytes, head: bytes, tail: bytes) -> _Notice:
    """What the two ends of a file say."""
    text = (head + b"\n" + tail).decode("utf-8", "replace")
    holders = [re.split(r"(?i)\.? +all rights|\*/| \(", each)[0].strip(" .,*\r") for each in re.findall(_NOTICE, text)]
    is_minified = b".min." in name or max(map(len, head.split(b"\n"))) > 1000
    banner = re.match(_BANNER, text) if is_minified else None
    return _Notice(holders, _has_own_terms(text), banner[1] if banner else None)


def _has_own_terms(text: str) -> bool:
    lowered = text.lower()  # many times quicker than a search that ignores case
    return any(terms in lowered for terms in _OWN_TERMS)


def _words(holder: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W\d_]{3,}", holder.lower())) - _FILLER


def _foreign_test(
    project: Project, notices: dict[bytes, _Notice], licences: list[_Notice]
) -> Callable[[_Notice], bool]:
    """The project's holders are the first in its licence, and any that a tenth of its notices name."""
    usual = Counter(_words(each.holders[0]) for each in notices.values() if each.holders)
    ours = [_words(each.holders[0]) for each in licences if each.holders]
    ours += [words for words, times in usual.items() if times >= max(usual.total() / 10, 10)]
    ours += [words for words, _ in usual.most_common(1) if not ours]
    ours.append(_words(project_name(project)))

    @cache
    def is_ours(holder: str) -> bool:
        words = _words(holder)
        return not words or any(2 * len(words & each) > min(len(words), len(each)) for each in ours if each)

    return lambda notice: bool(notice.holders) and not any(map(is_ours, notice.holders))


def _by_licence(
    licences: dict[bytes, _Notice], sources: list[bytes], is_foreign: Callable[[_Notice], bool]
) -> Iterator[Suggestion]:
    for name, notice in licences.items():
        directory, _, file_name = name.rpartition(b"/")
        if directory and is_foreign(notice) and (inside := sources[span_below(sources, directory)[0]]):
            evidence = f"its {display(file_name)} is by {display(notice.holders[0])}"
            yield Suggestion([directory], evidence, 3 + _by_size(inside))


def _by_holder(
    notices: dict[bytes, _Notice], sources: list[bytes], is_foreign: Callable[[_Notice], bool]
) -> Iterator[Suggestion]:
    """A directory that is nearly all other people's is suggested whole; elsewhere, each holder's files are."""
    foreign = [name for name in sources if is_foreign(notices[name])]
    groups: dict[tuple[bytes, frozenset[str] | None], list[bytes]] = defaultdict(list)
    for name in foreign:
        directory = posixpath.dirname(name)
        theirs, everyones = _count_below(foreign, directory), _count_below(sources, directory)
        is_whole = directory and theirs > 1 and 3 * theirs >= 2 * everyones
        groups[directory, None if is_whole else _words(notices[name].holders[0])].append(name)
    for (directory, holder), names in groups.items():
        has_own_terms = any(notices[name].has_own_terms for name in names)
        evidence = f"copyright {display(notices[names[0]].holders[0])}" + ", with a licence of its own" * has_own_terms
        if holder is None:
            yield Suggestion([directory], evidence, 1.5 + has_own_terms + _by_size(names))
        elif len(names) <= MOST_NAMED:
            yield Suggestion(names, evidence, 1 + has_own_terms + _by_size(names))


def _count_below(names: list[bytes], directory: bytes) -> int:
    return len(range(len(names))[span_below(names, directory)[0]])


def _by_size(names: list[bytes]) -> float:
    return min(len(names), 10) / 25


def _by_attribute(project: Project, files: list[bytes]) -> Iterator[Suggestion]:
    """It marks test data as often as libraries, so it weighs least."""
    if not (project.repository and files):
        return
    asked = b"".join(project.in_git(name) + b"\0" for name in files)
    values = project.repository.run("check-attr", "--stdin", "-z", "linguist-vendored", stdin=asked).split(b"\0")[2::3]
    marked = {name for name, value in zip(files, values, strict=True) if value in (b"set", b"true")}
    mixed = directories_above(name for name in files if name not in marked)
    wholly_marked = outermost_finder(lambda directory: directory not in mixed)
    for path in {wholly_marked(name) or name for name in marked}:
        yield Suggestion([path], "it is marked linguist-vendored", 1)
