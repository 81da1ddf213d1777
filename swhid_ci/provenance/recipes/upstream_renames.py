"""Finds where the upstream files that a vendored copy uses have moved to in a new release.

Most files keep their path, apart from the version in it: `zlib-1.3/inflate.c` becomes `zlib-1.3.1/inflate.c`. Each file
that is missing from its expected path is paired with a file that is new in the release, by its content or its name.

The copy's *recipe* has the old release, the path in it of each copied file (its *source*), and the path of the part
that was copied (`place`). `copy_layout` uses the result to name the files of the updated copy.
"""

from __future__ import annotations

import posixpath
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...core.directories import directories_above
from ...core.listing import EMPTY_BLOB, Listing, id_of
from ...core.names import ancestors, is_within, join, to_bytes
from ...ecosystem_base.releases import Release, archive_top_directory
from ...git.diffs import detect_renames
from ...lockfile.release_kinds import REGISTRY
from ..upstreams.release_metadata import version_of
from .matching import MIN_SIMILARITY, similarity
from .model import Recipe

_MAX_CANDIDATES = 200  # new files that are considered for one missing file

_PathMap = dict[bytes, bytes]  # a path in the old release → the same file's path in the new release


class Renames(NamedTuple):
    """Where a recipe's sources are in the new release."""

    place: bytes  # the new path of the copied part
    paths: _PathMap  # includes the files that did not move, and omits those that upstream removed
    guessed: set[bytes]  # the old paths whose new path is based on the file's name alone


def find_renames(recipe: Recipe, release: Release) -> Renames:
    """Find the path in `release` of the copied part, and of each file that `recipe` takes."""
    sources = {step.source for step in recipe.steps.values() if step.source is not None}
    if b"" in release.files:  # the release is a single file, whose path is empty
        return Renames(b"", dict.fromkeys(sources, b""), set())
    if release.files == recipe.release.files:
        return Renames(recipe.place, {path: path for path in sources}, set())

    expected_path = _path_predictor(recipe.release, release)
    paths = {}
    for old_path in sources:
        new_path = expected_path(old_path)
        if new_path in release.files:
            paths[old_path] = new_path
    search = _RenameSearch(recipe, release, expected_path, missing=sources - paths.keys())
    paths |= search.run()
    return Renames(_new_place(recipe, expected_path(recipe.place), paths), paths, search.guessed)


def paths_added_upstream(old: Release, new: Release) -> set[bytes]:
    """Return the paths of the files that only the new release has."""
    expected_path = _path_predictor(old, new)
    existing = {expected_path(path) for path in old.files}
    return {path for path in new.files.keys() - existing if not path.endswith(b"/")}


def untaken_directories(recipe: Recipe, release: Release) -> set[bytes]:
    """Return the directories of the old release from which the copy took nothing, by their paths in `release`."""
    used = directories_above(step.source or b"" for step in recipe.steps.values())
    unused = directories_above(recipe.release.files) - used
    expected_path = _path_predictor(recipe.release, release)
    return {expected_path(directory) for directory in unused}


def extension(path: bytes) -> bytes:
    """Return a file's extension in lower case, with its dot. `Makefile` and `.gitignore` have an empty one."""
    file_name = path[path.rfind(b"/") + 1 :]
    stem, dot, suffix = file_name.rpartition(b".")
    if not stem:
        return b""
    return dot + suffix.lower()


def _path_predictor(old: Release, new: Release) -> Callable[[bytes], bytes]:
    """Return a function that maps a path in the old release to its path in the new one, if upstream did not move it.

    An archive's top directory changes with every release, and so does any name that contains the version.
    """
    old_top = archive_top_directory(old)
    new_top = archive_top_directory(new)
    old_version = to_bytes(version_of(old) or "").removeprefix(b"v")
    new_version = to_bytes(version_of(new) or "").removeprefix(b"v")
    can_replace_version = b"." in old_version and bool(new_version)

    def expected_path(path: bytes) -> bytes:
        if is_within(path, old_top):
            path = path.removeprefix(old_top).lstrip(b"/")
        same_path = join(new_top, path)
        if same_path in new.files or not can_replace_version:
            return same_path
        return join(new_top, path.replace(old_version, new_version))

    return expected_path


def _new_place(recipe: Recipe, expected_place: bytes, paths: _PathMap) -> bytes:
    """Return the path of the copied part in the new release.

    It is `expected_place` unless most of its files have left. Then it is the directory that most of them moved to.
    """
    if recipe.release.kind == REGISTRY:
        return expected_place  # another directory of a package is another module, with a different import name

    new_paths = {}
    for name in recipe.steps:
        old_path = join(recipe.place, name)
        if recipe.is_in_place(name) and old_path in paths:
            new_paths[name] = paths[old_path]
    stayed = sum(is_within(path, expected_place) for path in new_paths.values())
    if 2 * stayed >= len(new_paths):
        return expected_place

    votes: Counter[bytes] = Counter()
    for name, path in new_paths.items():
        place = _implied_place(name, path)
        if place is not None:
            votes[place] += 1
    return max(votes, key=votes.__getitem__, default=expected_place)


def _implied_place(name: bytes, path: bytes) -> bytes | None:
    """Return `path` without its suffix `name`, or None if it has no such suffix: `a/b.c` at `lib/a/b.c` gives `lib`."""
    if not name:
        return path
    if not (b"/" + path).endswith(b"/" + name):
        return None
    return path.removesuffix(name).removesuffix(b"/")


class _RenameSearch:
    """Pairs the files that are `missing` from their expected paths with files that are new in the release."""

    def __init__(
        self, recipe: Recipe, release: Release, expected_path: Callable[[bytes], bytes], missing: set[bytes]
    ) -> None:
        self._recipe = recipe
        self._old = recipe.release
        self._new = release
        self._expected_path = expected_path
        # A file leaves these two sets when it is paired.
        self._missing = missing
        self._added = paths_added_upstream(self._old, release) if missing else set()
        self._renames: _PathMap = {}
        self.guessed: set[bytes] = set()

    def run(self) -> _PathMap:
        """Return the renames. The passes go from the strongest evidence to the weakest."""
        if not self._added:
            return {}
        self._accept(self._pair_by(_content_and_name_key))
        self._accept(self._plausible(self._pair_by(_name_key)))
        self._accept(self._pair_by(_content_key))
        self._accept(self._pair_with_git())
        self._accept(self._plausible(self._pair_by(_stem_key)))
        return self._renames

    def _accept(self, pairs: _PathMap) -> None:
        self._renames |= pairs
        self._missing -= pairs.keys()
        self._added.difference_update(pairs.values())
        # All empty files have the same content, so only the name identifies one.
        self.guessed.update(old for old in pairs if id_of(self._old.files[old]) == EMPTY_BLOB)

    def _pair_by(self, key: Callable[[bytes, Listing], object]) -> _PathMap:
        """Pair each missing file with the closest new file that has the same key. A key of None matches nothing."""
        if not self._missing:
            return {}
        added_by_key: dict[object, list[bytes]] = defaultdict(list)
        for path in sorted(self._added):
            added_by_key[key(path, self._new.files)].append(path)
        added_by_key.pop(None, None)

        pairs = {}
        for old in sorted(self._missing):
            candidates = added_by_key.get(key(old, self._old.files))
            if candidates:
                new = _closest_path(self._expected_path(old), candidates[:_MAX_CANDIDATES])
                candidates.remove(new)
                pairs[old] = new
        return pairs

    def _plausible(self, pairs: _PathMap) -> _PathMap:
        """Filter pairs that match by name only, because a test's `util.c` could be mistaken for the library's.

        A pair is confirmed if the contents are similar, or if other files made the same move. An unconfirmed pair is
        kept as a guess if the new file is inside the copied part. Only similar content can justify a move into a
        directory from which the copy took nothing.
        """
        unused = untaken_directories(self._recipe, self._new)
        eligible = {old: new for old, new in pairs.items() if unused.isdisjoint(ancestors(new))}
        confirmed = _moved_together(eligible)
        confirmed |= self._with_similar_content({old: pairs[old] for old in pairs.keys() - confirmed})

        place = self._expected_path(self._recipe.place)
        in_copied_part = {old for old, new in eligible.items() if is_within(new, place)}
        self.guessed |= in_copied_part - confirmed
        return {old: pairs[old] for old in confirmed | in_copied_part}

    def _with_similar_content(self, pairs: _PathMap) -> set[bytes]:
        """Return the old path of each pair whose two files are similar."""
        old_contents = self._old.contents(set(pairs))
        new_contents = self._new.contents(set(pairs.values()))
        similar = set()
        for old, new in pairs.items():
            is_readable = old in old_contents and new in new_contents
            if is_readable and similarity(old_contents[old], new_contents[new]) >= MIN_SIMILARITY:
                similar.add(old)
        return similar

    def _pair_with_git(self) -> _PathMap:
        """Run git's rename detection on the missing files, and the new files that share an extension with any."""
        extensions = {extension(path) for path in self._missing}
        candidates = {path for path in self._added if extension(path) in extensions}
        if not candidates:
            return {}
        return detect_renames(self._old.contents(self._missing), self._new.contents(candidates))


def _content_and_name_key(path: bytes, files: Listing) -> tuple[bytes, bytes]:
    return id_of(files[path]), posixpath.basename(path)


def _name_key(path: bytes, _files: Listing) -> bytes:
    return posixpath.basename(path)


def _content_key(path: bytes, files: Listing) -> bytes | None:
    """Return the content id, or None for an empty file, which would match any other empty file."""
    content_id = id_of(files[path])
    return None if content_id == EMPTY_BLOB else content_id


def _stem_key(path: bytes, _files: Listing) -> tuple[bytes, bytes]:
    """Return the file's stem and the start of its extension, so that `a.c` can become `a.cpp` but not `a.h`."""
    stem = posixpath.splitext(posixpath.basename(path))[0]
    return stem, extension(path)[: len(b".c")]


def _moved_together(pairs: _PathMap) -> set[bytes]:
    """Return the old paths of the files that moved between the same two directories as another file."""
    moves = {old: (posixpath.dirname(old), posixpath.dirname(new)) for old, new in pairs.items()}
    file_counts = Counter(moves.values())
    return {old for old, move in moves.items() if file_counts[move] > 1}


def _closest_path(path: bytes, candidates: list[bytes]) -> bytes:
    """Return the candidate that shares the most trailing components with `path`, then the most leading ones."""
    parts = path.split(b"/")

    def closeness(candidate: bytes) -> tuple[int, int]:
        candidate_parts = candidate.split(b"/")
        trailing = _common_prefix_length(reversed(parts), reversed(candidate_parts))
        leading = _common_prefix_length(parts, candidate_parts)
        return trailing, leading

    return max(candidates, key=closeness)


def _common_prefix_length(first: Iterable[bytes], second: Iterable[bytes]) -> int:
    length = 0
    for first_part, second_part in zip(first, second, strict=False):
        if first_part != second_part:
            break
        length += 1
    return length
