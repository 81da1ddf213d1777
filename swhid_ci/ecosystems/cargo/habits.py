"""The receipt that `cargo vendor` writes in each crate."""

from __future__ import annotations

from hashlib import sha256

from ...core.listing import REGULAR, mode_of
from ...core.names import to_bytes
from ...manifests.model import field, json_table, text_from
from ...project.contents import LARGEST_WRITTEN
from ...recipes.building import Build
from ...recipes.habits import Habits
from ...recipes.model import Recipe
from ...upstreams.releases import Release
from .manifests import CHECKSUMS

_KEYS = {"$comment", "files", "package"}


class CargoHabits(Habits):
    def is_sound_receipt(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        return name == CHECKSUMS and json_table(text_from(data)).keys() <= _KEYS

    def is_faithful(self, name: bytes, build: Build, now: Recipe) -> bool:
        return _misstated(now) <= _misstated(build.recipe) or not _checksums(build.recipe)


def _checksums(recipe: Recipe) -> dict[bytes, object]:
    """None in a project that empties them, to patch its crates."""
    listed = field(json_table(recipe.receipt(CHECKSUMS) or "{}"), dict, "files")
    return {to_bytes(name): digest for name, digest in listed.items()}


def _misstated(recipe: Recipe) -> set[bytes]:
    """The files that cargo would not check, or would refuse. One that is not as upstream has it may go either way."""
    listed = _checksums(recipe)
    plain = {name for name, step in recipe.steps.items() if not step.differs and mode_of(step.node) in REGULAR}
    wrong = {name for name in plain - {CHECKSUMS} if listed.get(name) != _digest(recipe, name)}
    return wrong | (listed.keys() - recipe.theirs.keys() - recipe.steps.keys())


def _digest(recipe: Recipe, name: bytes) -> str:
    return sha256(recipe.ours(name, LARGEST_WRITTEN) or b"").hexdigest()
