"""Decides whether a change to a vendored crate is one that `cargo vendor` would have made.

cargo copies a crate's files unchanged, and adds `.cargo-checksum.json` with the SHA-256 of each. It checks those
checksums when it builds. Which files it copies depends on its version, and it rewrites every crate on each run. So a
different cargo changes even the crates that were not updated.

`review` uses this module to accept such changes. A *recipe* records how a vendored crate is made from its release, with
one *step* for each file. `current` is the recipe of the changed crate, and `build` is the expected result, which is the
old recipe applied to the new release.
"""

from __future__ import annotations

import re
from hashlib import sha256

from ...core.listing import REGULAR, Listing, mode_of
from ...core.names import to_bytes
from ...ecosystem_base.ecosystem import ChangeExplainer, ToolBehavior
from ...ecosystem_base.model import decode_manifest, field, json_table
from ...ecosystem_base.recipes import TOOL_FILE, BuildView, RecipeView
from ...ecosystem_base.releases import Release
from ...project.contents import MAX_WRITTEN_SIZE
from .crates import CHECKSUM_FILE

_CHECKSUM_FILE_KEYS = {"$comment", "files", "package"}
# Older versions of cargo omit hidden files and what `patch` leaves behind, including Cargo.toml.orig.
_DEPENDS_ON_CARGO_VERSION = rb"(?:\A|/)\.|\.(?:orig|rej)\Z"


class CargoChangeExplainer(ChangeExplainer):
    """Explains the files that were added or removed because a different version of cargo vendored the crate."""

    def __init__(self, build: BuildView, current: RecipeView, files: Listing) -> None:
        super().__init__(build, current, files)
        self._was_vendored_by_cargo = bool(build.recipe.tool_file_text(CHECKSUM_FILE))
        self.is_exclusive = not build.changes_upstream_files

    def explains(self, name: bytes) -> bool:
        """Return whether only some versions of cargo copy this file, and the checksum file agrees with the change."""
        if not self._was_vendored_by_cargo or not re.search(_DEPENDS_ON_CARGO_VERSION, name):
            return False
        old_step = self.build.old_step_of(name)
        if old_step and old_step.is_local_patch:
            return False
        if name == CHECKSUM_FILE:
            return self.is_exclusive and self._checksums_only_follow_file_list()
        if name in self.files:
            is_added_from_upstream = old_step is None and self.files[name] == self.build.upstream_node(name)
            return is_added_from_upstream and name in _listed_checksums(self.current)
        checksums = _listed_checksums(self.current)
        return bool(checksums) and name not in checksums

    def _checksums_only_follow_file_list(self) -> bool:
        """Return whether the checksum file is unchanged, except for correct entries for added and removed files."""
        old = self.build.recipe
        new = self.current
        if CHECKSUM_FILE not in new.steps or new.steps[CHECKSUM_FILE].how != TOOL_FILE:
            return False
        old_checksums = _listed_checksums(old)
        new_checksums = _listed_checksums(new)
        if _read_checksum_file(old).get("package") != _read_checksum_file(new).get("package"):
            return False

        changed = {name for name in old_checksums | new_checksums if old_checksums.get(name) != new_checksums.get(name)}
        changed.discard(CHECKSUM_FILE)
        added_or_removed = old.files.keys() ^ new.files.keys()
        return changed <= added_or_removed and _wrongly_listed_files(new) <= _wrongly_listed_files(old)


class CargoBehavior(ToolBehavior):
    """Describes what `cargo vendor` does."""

    explainer = CargoChangeExplainer

    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        """Return whether this is the crate's checksum file, and has only the keys that cargo writes."""
        return name == CHECKSUM_FILE and json_table(decode_manifest(data)).keys() <= _CHECKSUM_FILE_KEYS

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, current: RecipeView, files: Listing) -> bool:
        """Return whether the checksum file still exists and has no new errors, or listed no files before."""
        if name not in files:
            return False
        has_no_new_errors = _wrongly_listed_files(current) <= _wrongly_listed_files(build.recipe)
        return has_no_new_errors or not _listed_checksums(build.recipe)


def _read_checksum_file(recipe: RecipeView) -> dict[str, object]:
    return json_table(recipe.tool_file_text(CHECKSUM_FILE) or "{}")


def _listed_checksums(recipe: RecipeView) -> dict[bytes, object]:
    """Return the checksum of each file. Some projects empty this list so that they can patch their crates."""
    listed = field(_read_checksum_file(recipe), dict, "files")
    return {to_bytes(name): checksum for name, checksum in listed.items()}


def _wrongly_listed_files(recipe: RecipeView) -> set[bytes]:
    """Return the files that have no checksum or a wrong one, and the listed files that exist nowhere.

    cargo would not check the first kind, and would refuse the others. A file that differs from upstream is never
    reported, because a project may or may not update its checksum.
    """
    checksums = _listed_checksums(recipe)
    wrong = checksums.keys() - recipe.upstream_files.keys() - recipe.steps.keys()
    for name, step in recipe.steps.items():
        if name == CHECKSUM_FILE or step.differs or mode_of(step.node) not in REGULAR:
            continue
        content = recipe.content(name, MAX_WRITTEN_SIZE) or b""
        if checksums.get(name) != sha256(content).hexdigest():
            wrong.add(name)
    return wrong


BEHAVIOR = CargoBehavior()
