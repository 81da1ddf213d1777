"""Where the files that a recipe takes have gone in another release."""

from __future__ import annotations

import posixpath
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from ...core.directories import directories_above
from ...core.listing import EMPTY_BLOB, Listing, id_of
from ...core.names import ancestors, is_within, join, to_bytes
from ...ecosystem_base.releases import Release, top_folder
from ...git.diffs import similar_pairs
from ...lockfile.release_kinds import REGISTRY
from ..upstreams.release_metadata import version_of
from .model import Recipe
from .placement import SIMILAR, likeness

_MOST_NAMESAKES = 200


class Succession(NamedTuple):
    place: bytes  # of the part taken
    paths: dict[bytes, bytes]  # a path in the old release → that file's in the new one; absent if it is gone
    guessed: set[bytes]  # the old paths for which that rests on a name alone


def follow(recipe: Recipe, release: Release) -> Succession:
    sources = {step.source for step in recipe.steps.values() if step.source is not None}
    if release.files == recipe.release.files or b"" in release.files:
        return Succession(b"" if b"" in release.files else recipe.place, _plain(sources, release), set())
    renamed = _renaming(recipe.release, release)
    paths = {path: new for path in sources if (new := renamed(path)) in release.files}
    search = _Search(recipe, release, renamed, sources - paths.keys())
    paths |= search.run()
    return Succession(_place(recipe, renamed(recipe.place), paths), paths, search.guessed)


def _plain(sources: set[bytes], release: Release) -> dict[bytes, bytes]:
    """An upstream that is a single file has no paths."""
    return {path: b"" if b"" in release.files else path for path in sources}


def _renaming(old: Release, new: Release) -> Callable[[bytes], bytes]:
    """An archive's top folder changes with every release, and so does any name with the version in it."""
    old_top, new_top = top_folder(old), top_folder(new)
    old_version, new_version = (to_bytes(version_of(each) or "").removeprefix(b"v") for each in (old, new))

    def renamed(path: bytes) -> bytes:
        inner = path.removeprefix(old_top).lstrip(b"/") if is_within(path, old_top) else path
        same = join(new_top, inner)
        if same in new.files or b"." not in old_version or not new_version:
            return same
        return join(new_top, inner.replace(old_version, new_version))

    return renamed


def fresh_paths(old: Release, new: Release) -> set[bytes]:
    """The files that only the new release has."""
    stayed = set(map(_renaming(old, new), old.files))
    return {path for path in new.files.keys() - stayed if not path.endswith(b"/")}


def shunned_directories(recipe: Recipe, release: Release) -> set[bytes]:
    """Those of the old release of which the copy took nothing, by their paths in the new one."""
    taken = directories_above(step.source or b"" for step in recipe.steps.values())
    return set(map(_renaming(recipe.release, release), directories_above(recipe.release.files) - taken))


def _place(recipe: Recipe, usual: bytes, paths: dict[bytes, bytes]) -> bytes:
    """It stays unless most of its files have left it. Then it is wherever most of them went together."""
    homes = {name: paths.get(join(recipe.place, name)) for name in recipe.steps if recipe.is_in_place(name)}
    found = {name: path for name, path in homes.items() if path is not None}
    is_package = recipe.release.kind == REGISTRY  # another module of it is imported by another name
    if is_package or 2 * sum(is_within(path, usual) for path in found.values()) >= len(found):
        return usual
    votes = Counter(home for home in map(_home, found, found.values()) if home is not None)
    return max(votes, key=votes.__getitem__, default=usual)


def _home(name: bytes, path: bytes) -> bytes | None:
    """The place under which a file at `path` has this name."""
    if not name:
        return path
    return path.removesuffix(name).removesuffix(b"/") if (b"/" + path).endswith(b"/" + name) else None


class _Search:
    """Pairs the files that are gone with those that are new, by the surest evidence first."""

    def __init__(self, recipe: Recipe, release: Release, renamed: Callable[[bytes], bytes], gone: set[bytes]) -> None:
        self._recipe, self._old, self._new, self._renamed = recipe, recipe.release, release, renamed
        self._gone = gone
        self._fresh = fresh_paths(self._old, release) if gone else set()
        self._found: dict[bytes, bytes] = {}
        self.guessed: set[bytes] = set()

    def run(self) -> dict[bytes, bytes]:
        if not self._fresh:
            return {}
        self._take(self._pairs(lambda path, files: (id_of(files[path]), posixpath.basename(path))))
        self._take(self._borne_out(self._pairs(lambda path, _: posixpath.basename(path))))
        self._take(self._pairs(lambda path, files: None if id_of(files[path]) == EMPTY_BLOB else id_of(files[path])))
        self._take(self._similar())
        self._take(self._borne_out(self._pairs(lambda path, _: _stem(path))))
        return self._found

    def _take(self, pairs: dict[bytes, bytes]) -> None:
        self._found |= pairs
        self._gone -= pairs.keys()
        self._fresh.difference_update(pairs.values())
        self.guessed.update(old for old in pairs if id_of(self._old.files[old]) == EMPTY_BLOB)

    def _pairs(self, key: Callable[[bytes, Listing], object]) -> dict[bytes, bytes]:
        """Each gone file with the nearest new one that has the same key."""
        if not self._gone:
            return {}
        groups: dict[object, list[bytes]] = defaultdict(list)
        for path in sorted(self._fresh):
            groups[key(path, self._new.files)].append(path)
        groups.pop(None, None)
        pairs = {}
        for old in sorted(self._gone):
            if rivals := groups.get(key(old, self._old.files)):
                pairs[old] = _nearest(self._renamed(old), rivals[:_MOST_NAMESAKES])
                rivals.remove(pairs[old])
        return pairs

    def _borne_out(self, pairs: dict[bytes, bytes]) -> dict[bytes, bytes]:
        """A name alone could take a test's util.c for the library's."""
        shunned, place = shunned_directories(self._recipe, self._new), self._renamed(self._recipe.place)
        open_to_us = {old: new for old, new in pairs.items() if shunned.isdisjoint(ancestors(new))}
        sure = _moved_together(open_to_us)
        sure |= self._alike({old: pairs[old] for old in pairs.keys() - sure})
        inside = {old for old, new in open_to_us.items() if is_within(new, place)}
        self.guessed |= inside - sure
        return {old: pairs[old] for old in sure | inside}

    def _alike(self, pairs: dict[bytes, bytes]) -> set[bytes]:
        before, after = self._old.contents(set(pairs)), self._new.contents(set(pairs.values()))
        readable = {old: new for old, new in pairs.items() if old in before and new in after}
        return {old for old, new in readable.items() if likeness(before[old], after[new]) >= SIMILAR}

    def _similar(self) -> dict[bytes, bytes]:
        kinds = {extension(path) for path in self._gone}
        if not (fresh := {path for path in self._fresh if extension(path) in kinds}):
            return {}
        return similar_pairs(self._old.contents(self._gone), self._new.contents(fresh))


def _moved_together(pairs: dict[bytes, bytes]) -> set[bytes]:
    """Those that went from one directory to another in company."""
    routes = {old: (posixpath.dirname(old), posixpath.dirname(new)) for old, new in pairs.items()}
    travellers = Counter(routes.values())
    return {old for old, route in routes.items() if travellers[route] > 1}


def extension(path: bytes) -> bytes:
    stem, dot, ending = path[path.rfind(b"/") + 1 :].rpartition(b".")
    return dot + ending.lower() if stem else b""


def _stem(path: bytes) -> tuple[bytes, bytes]:
    """With the first letter of its extension: a.c can become a.cpp, but not a.h."""
    return posixpath.splitext(posixpath.basename(path))[0], extension(path)[:2]


def _nearest(path: bytes, rivals: list[bytes]) -> bytes:
    parts = path.split(b"/")

    def closeness(rival: bytes) -> tuple[int, int]:
        other = rival.split(b"/")
        return _shared(parts[::-1], other[::-1]), _shared(parts, other)

    return max(rivals, key=closeness)


def _shared(one: list[bytes], other: list[bytes]) -> int:
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False)))
