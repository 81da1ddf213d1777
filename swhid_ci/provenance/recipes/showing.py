"""How far a copy is from the release that its recipe was inferred on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from ...core.file_names import is_licence_file
from ...core.listing import EMPTY_BLOB, REGULAR, Change, id_of, mode_of
from ...core.names import display, join
from ...ecosystem_base.recipes import EDITED
from ...errors import SwhidError
from ...git.diffs import Versions, unified_diffs
from .model import Recipe
from .placement import SIMILAR, likeness


def edits_shown(recipe: Recipe, names: Iterable[bytes]) -> list[Change]:
    """With diffs that show the local edit alone: they start from upstream's file as the project's rules adapt it."""

    def adapted(name: bytes, original: bytes, ours: bytes) -> bytes:
        is_plain = mode_of(recipe.files[name]) in REGULAR
        return recipe.rules.nearest(name, recipe.steps[name].source, original, ours) if is_plain else original

    return _with_diffs(recipe, sorted(names), adapted)


def changes_shown(recipe: Recipe, names: Iterable[bytes]) -> list[Change]:
    """With diffs from upstream's own file."""
    return _with_diffs(recipe, list(names), lambda name, original, ours: original)


def _with_diffs(recipe: Recipe, names: list[bytes], start: Callable[[bytes, bytes, bytes], bytes]) -> list[Change]:
    def versions() -> Iterator[Versions]:
        for name in names:
            original, ours = recipe.original(name), recipe.ours(name)
            if original is not None and ours is not None:
                before = start(name, original, ours)
                is_added = not before and recipe.steps[name].source is None
                yield Versions(join(recipe.rules.root, name), None if is_added else before, ours)

    diffs = unified_diffs(versions())
    return [recipe.changes[name]._replace(diff=diffs.get(join(recipe.rules.root, name))) for name in names]


def is_related(recipe: Recipe) -> bool:
    """Whether any file is even like its original. Licences and empty files are alike everywhere."""
    telling = [
        name for name, step in recipe.steps.items() if id_of(step.node) != EMPTY_BLOB and not is_licence_file(name)
    ]
    return any(_is_like_its_original(recipe, name) for name in telling or recipe.steps)


def _is_like_its_original(recipe: Recipe, name: bytes) -> bool:
    step = recipe.steps[name]
    if step.source is None or step.how != EDITED:
        return step.source is not None
    original, ours = recipe.original(name), recipe.ours(name)
    return bool(original and ours and likeness(original, ours) >= SIMILAR)


def unrelated(place: bytes, recipe: Recipe) -> SwhidError:
    return SwhidError(
        f"no file of {display(place)} is even similar to one in {display(recipe.release.origin)}; check that it is "
        "the right upstream, or give `swhid-ci add` --upstream and --force"
    )
