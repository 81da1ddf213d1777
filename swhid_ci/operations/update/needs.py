"""Finds the new files of a release that a build leaves behind, though the copy cannot do without them."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from typing import NamedTuple

from ...core.names import ancestors
from ...provenance.recipes.building import Build
from ...provenance.recipes.following import fresh_paths, shunned_directories
from .file_roles import is_code

_REFERENCE = re.compile(
    rb"""(?m)^[ \t]*(?:#[ \t]*)?(?:include|import|from|use|(?:pub )?mod|export \*)\b(.*)|require ?\((.*)"""
)
_SHORTEST_TELLING_LINE = 6
_FEWEST_MOVED_LINES = 3


class _Turnover(NamedTuple):
    """What upstream did to the files that the copy takes."""

    lost_lines: set[bytes]
    new_references: set[bytes]  # the words of its new includes and imports


def needed_paths(build: Build) -> list[bytes]:
    """Those that the copy's code has moved into, and those that it now refers to. By their paths in the release."""
    taken = set(build.sources.values())
    untaken = set(filter(is_code, fresh_paths(build.recipe.release, build.release) - taken))
    if not untaken:
        return []
    turnover, shunned = _turnover(build), shunned_directories(build.recipe, build.release)
    wanted = turnover.new_references - {word for path in taken for word in _called(path)}
    referred = {
        path for path in untaken if shunned.isdisjoint(ancestors(path)) and not wanted.isdisjoint(_called(path))
    }
    texts = build.release.contents(untaken) if turnover.lost_lines else {}
    return sorted(referred | {path for path in texts if _holds_our_code(texts[path], turnover.lost_lines)})


def _turnover(build: Build) -> _Turnover:
    old, new = build.recipe.release, build.release
    pairs = [pair for pair in _successions(build) if old.files.get(pair.old) != new.files.get(pair.new)]
    before = old.contents({pair.old for pair in pairs} & old.files.keys())
    after = new.contents({pair.new for pair in pairs} & new.files.keys())
    lost, gained, references = set[bytes](), set[bytes](), set[bytes]()
    for pair in pairs:
        was, now = before.get(pair.old, b""), after.get(pair.new, b"")
        then_lines, now_lines = set(was.split(b"\n")), set(now.split(b"\n"))
        lost |= then_lines - now_lines
        gained |= (added := now_lines - then_lines)
        references |= _references(b"\n".join(added))
    return _Turnover(_telling(lost) - _telling(gained), references)


class _Pair(NamedTuple):
    old: bytes  # a path in each release; one that is in neither stands for no file
    new: bytes


def _successions(build: Build) -> list[_Pair]:
    def old_source(name: bytes) -> bytes:
        step = build.step_behind(name)
        return b"/" if step is None or step.source is None else step.source

    pairs = [_Pair(old_source(name), path) for name, path in build.sources.items()]
    pairs += [_Pair(old_source(name), b"/") for name in build.layout.dropped]
    return [pair for pair in pairs if is_code(pair.old) or is_code(pair.new)]


def _telling(lines: Iterable[bytes]) -> set[bytes]:
    return {line for line in map(bytes.strip, lines) if len(line) >= _SHORTEST_TELLING_LINE}


def _references(text: bytes) -> set[bytes]:
    targets = b" ".join(found[0] for found in _REFERENCE.finditer(text))
    return {*re.findall(rb"[\w-]+", targets), *re.findall(rb"[\w.-]+", targets)}


def _called(path: bytes) -> set[bytes]:
    """What other code calls it. C names a file in full; most languages leave out its extension."""
    folder, file_name = posixpath.split(path)
    stem, extension = posixpath.splitext(file_name)
    if extension.startswith((b".c", b".h", b".in")):
        return {file_name}
    return {posixpath.basename(folder) if stem in (b"__init__", b"index", b"mod") else stem}


def _holds_our_code(text: bytes, lost: set[bytes]) -> bool:
    lines = _telling(text.split(b"\n"))
    return len(lines & lost) >= max(_FEWEST_MOVED_LINES, len(lines) / 3)
