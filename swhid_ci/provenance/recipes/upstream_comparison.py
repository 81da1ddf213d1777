"""Compares a vendored copy with the upstream release that it was made from.

This module produces the diffs that commands show, and detects a copy that has nothing to do with its claimed upstream.
It works from the copy's *recipe*, which pairs each file with the upstream file that it came from (its *source*). To
compare a copy with the files expected from another release, see `differences`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...core.file_names import is_licence_file
from ...core.listing import EMPTY_BLOB, REGULAR, Change, id_of, mode_of
from ...core.names import display, join
from ...ecosystem_base.recipes import EDITED
from ...errors import SwhidError
from ...git.diffs import FileVersions, unified_diffs
from .matching import MIN_SIMILARITY, similarity
from .model import Recipe


def local_edit_diffs(recipe: Recipe, names: Iterable[bytes]) -> list[Change]:
    """Return the changes to these files, sorted by name, with diffs that show only the edits made by hand.

    Each diff starts from upstream's file with the project's import rewrites and patch files already applied.
    """
    return _changes_with_diffs(recipe, sorted(names), apply_rules=True)


def upstream_diffs(recipe: Recipe, names: Iterable[bytes]) -> list[Change]:
    """Return the changes to these files, with diffs that show every difference from upstream's files."""
    return _changes_with_diffs(recipe, list(names), apply_rules=False)


def _changes_with_diffs(recipe: Recipe, names: list[bytes], apply_rules: bool) -> list[Change]:
    diffs = unified_diffs(_versions_to_diff(recipe, names, apply_rules))
    return [recipe.changes[name]._replace(diff=diffs.get(join(recipe.rules.root, name))) for name in names]


def _versions_to_diff(recipe: Recipe, names: list[bytes], apply_rules: bool) -> Iterator[FileVersions]:
    """Yield upstream's version and the copy's version of each file, skipping any whose content is unavailable."""
    for name in names:
        original = recipe.original(name)
        copied = recipe.content(name)
        if original is None or copied is None:
            continue
        step = recipe.steps[name]
        if apply_rules and mode_of(step.node) in REGULAR:
            original = recipe.rules.closest_variant(name, step.source, original, copied)
        is_added = step.source is None and not original
        yield FileVersions(join(recipe.rules.root, name), None if is_added else original, copied)


def resembles_release(recipe: Recipe) -> bool:
    """Return whether any file of the copy matches or resembles its source.

    Licences and empty files are the same in unrelated projects, so they count only if the copy has no other files.
    """
    names = [
        name for name, step in recipe.steps.items() if id_of(step.node) != EMPTY_BLOB and not is_licence_file(name)
    ]
    if not names:
        names = list(recipe.steps)
    return any(_resembles_source(recipe, name) for name in names)


def _resembles_source(recipe: Recipe, name: bytes) -> bool:
    """Return whether a file has a source in the release and, if it was modified, is still similar to it."""
    step = recipe.steps[name]
    if step.source is None:
        return False
    if step.how != EDITED:
        return True
    original = recipe.original(name)
    copied = recipe.content(name)
    if not original or not copied:
        return False
    return similarity(original, copied) >= MIN_SIMILARITY


def unrelated_error(path: bytes, recipe: Recipe) -> SwhidError:
    """Return the error for the copy at `path` when no file of it resembles the release."""
    return SwhidError(
        f"no file in {display(path)} is even similar to a file in {display(recipe.release.origin)}; check that this is "
        "the right upstream. To record it anyway, pass --upstream and --force to `swhid-ci add`"
    )
