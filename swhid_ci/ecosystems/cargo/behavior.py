"""What `cargo vendor` leaves out of a crate, and the receipt that it writes there."""

from __future__ import annotations

import re
from hashlib import sha256

from ...core.listing import REGULAR, Listing, mode_of
from ...core.names import to_bytes
from ...ecosystem_base.ecosystem import ChangeExplainer, ToolBehavior
from ...ecosystem_base.model import field, json_table, text_from
from ...ecosystem_base.recipes import (
    TOOL_FILE,
    BuildView,
    RecipeView,
)
from ...ecosystem_base.releases import Release
from ...project.contents import LARGEST_WRITTEN
from .manifests import CHECKSUMS

_KEYS = {"$comment", "files", "package"}
# Older cargos leave out hidden files and the leavings of `patch`, Cargo.toml.orig among them. Newer ones copy them.
_UP_TO_CARGO = rb"(?:\A|/)\.|\.(?:orig|rej)\Z"


class CargoFiles(ChangeExplainer):
    """`cargo vendor` writes every crate anew, so another cargo changes even those that were not bumped."""

    def __init__(self, build: BuildView, now: RecipeView, files: Listing) -> None:
        super().__init__(build, now, files)
        self._is_vendored = bool(build.recipe.receipt(CHECKSUMS))
        self.is_exclusive = not build.brings_other_files

    def explains(self, name: bytes) -> bool:
        step = self.build.step_behind(name)
        if not (self._is_vendored and re.search(_UP_TO_CARGO, name)) or (step and step.is_local_patch):
            return False
        if name == CHECKSUMS:
            return self.is_exclusive and self._is_the_same_receipt()
        if name in self.files:
            is_upstreams = step is None and self.files[name] == self.build.upstreams_node(name)
            return is_upstreams and name in _checksums(self.now)
        return name not in _checksums(self.now) and bool(_checksums(self.now))

    def _is_the_same_receipt(self) -> bool:
        """But for the files that came and went."""
        before, now = self.build.recipe, self.now
        if CHECKSUMS not in now.steps or now.steps[CHECKSUMS].how != TOOL_FILE:
            return False
        came_or_went = before.files.keys() ^ now.files.keys()
        old, new = _checksums(before), _checksums(now)
        changed = {name for name in old | new if old.get(name) != new.get(name)} - {CHECKSUMS}
        has_same_package = _receipt(before).get("package") == _receipt(now).get("package")
        return has_same_package and changed <= came_or_went and _misstated(now) <= _misstated(before)


class CargoBehavior(ToolBehavior):
    explainer = CargoFiles

    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        return name == CHECKSUMS and json_table(text_from(data)).keys() <= _KEYS

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, now: RecipeView, files: Listing) -> bool:
        if name not in files:
            return False
        return _misstated(now) <= _misstated(build.recipe) or not _checksums(build.recipe)


def _receipt(recipe: RecipeView) -> dict[str, object]:
    return json_table(recipe.receipt(CHECKSUMS) or "{}")


def _checksums(recipe: RecipeView) -> dict[bytes, object]:
    """None in a project that empties them, to patch its crates."""
    listed = field(_receipt(recipe), dict, "files")
    return {to_bytes(name): digest for name, digest in listed.items()}


def _misstated(recipe: RecipeView) -> set[bytes]:
    """The files that cargo would not check, or would refuse. One that is not as upstream has it may go either way."""
    listed = _checksums(recipe)
    plain = {name for name, step in recipe.steps.items() if not step.differs and mode_of(step.node) in REGULAR}
    wrong = {name for name in plain - {CHECKSUMS} if listed.get(name) != _digest(recipe, name)}
    return wrong | (listed.keys() - recipe.theirs.keys() - recipe.steps.keys())


def _digest(recipe: RecipeView, name: bytes) -> str:
    return sha256(recipe.ours(name, LARGEST_WRITTEN) or b"").hexdigest()


BEHAVIOR = CargoBehavior()
