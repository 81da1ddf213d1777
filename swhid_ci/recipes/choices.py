"""The choices that a build leaves open. This is the whole list; docs/review.md repeats it.

Any other difference between a build and a copy needs a person. With no bump only go's choice is open: a project that
imports another package of a module gets more of it.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Collection
from functools import cached_property

from ..core.causes import COSMETIC
from ..core.listing import EXECUTABLE, FILE, REGULAR, Listing, Node, id_of, mode_of
from ..core.names import join
from ..files.shelf import Shelf
from ..manifests.npm_commands import commands_of
from ..manifests.receipts import is_receipt
from .building import Build
from .go_vendor import GoPackages
from .model import RECEIPT, TAKEN, Recipe
from .receipts import is_faithful
from .sources import is_licence


class Choices:
    """`now` is the recipe of the copy as it stands. Each choice is asked about a file that differs from the build."""

    def __init__(self, build: Build, now: Recipe, files: Listing, differing: Collection[bytes]) -> None:
        self._build, self._now, self._files, self._differing = build, now, files, differing
        self._origin = build.release.origin
        self.go = GoPackages(build, files) if self._origin.startswith("pkg:golang/") else None

    def is_open(self, name: bytes) -> bool:
        if name in self._build.recipe.removed_by_patches:
            return False
        if self.go:  # it decides which files are taken, and copies them as they are
            return self.go.explains(name)
        choices: list[Callable[[bytes], bool]] = [
            self._leaves_out_a_new_file,
            self._takes_upstreams_file,
            self._undoes_a_reformatting,
            self._has_the_zips_exec_bit,
            self._is_the_tools_receipt,
            self._is_a_wheels_licence,
            self._is_what_npm_does,
        ]
        return self._build.brings_other_files and any(choice(name) for choice in choices)

    def _leaves_out_a_new_file(self, name: bytes) -> bool:
        """One that the base lacked need not be taken."""
        slot, step = self._build.layout.slots.get(name), self._build.step_behind(name)
        return name not in self._files and bool(slot and slot.is_optional) and not (step and step.is_local_patch)

    def _takes_upstreams_file(self, name: bytes) -> bool:
        """One that the base lacked may be taken, at upstream's own path.

        It, like any file that upstream changed, gets the base's treatment. Where the base's files do not settle that,
        either way passes: how a new import is spelled, and whether a formatter's habit reaches this file.
        """
        if name not in self._files or not self._has_a_fit_mode(name):
            return False
        theirs = self._theirs(name)
        if name not in self._build.files and theirs and mode_of(theirs) not in REGULAR:
            return theirs == self._files[name]
        return self._variants.get(name, False) or self._is_taken_unread(name, theirs)

    def _undoes_a_reformatting(self, name: bytes) -> bool:
        """A file that differed only in white space, or had lost its exec bit, may be upstream's own again."""
        step, theirs = self._build.step_behind(name), self._theirs(name)
        if step is None or theirs is None or self._files.get(name) != theirs:
            return False
        return step.how in COSMETIC or (step.how == "mode" and mode_of(step.node) != EXECUTABLE)

    def _has_the_zips_exec_bit(self, name: bytes) -> bool:
        """Tools differ in whether they heed the modes in a zip or a wheel."""
        built, found = self._build.files.get(name), self._files.get(name)
        is_only_mode = built is not None and found is not None and id_of(built) == id_of(found)
        return (
            is_only_mode and mode_of(self._files[name]) == EXECUTABLE and self._source(name) in self._zips_executables
        )

    def _is_the_tools_receipt(self, name: bytes) -> bool:
        """The tool that made the base's copy writes RECORD, .cargo-checksum.json or .gitrepo anew."""
        if not is_receipt(name):
            return False
        if name not in self._files:
            return posixpath.dirname(name).endswith(b".dist-info") and not self._has_directory(posixpath.dirname(name))
        is_expected = self._now.steps[name].how == RECEIPT and _receipt_kind(name) in self._receipt_kinds
        return is_expected and is_faithful(name, self._build, self._now)

    def _is_a_wheels_licence(self, name: bytes) -> bool:
        """`vendoring` copies a wheel's licence files beside its code, under whatever names they have now."""
        step = self._now.steps.get(name)
        if not (self._origin.startswith("pkg:pypi/") and step and is_licence(name)) or name in self._build.files:
            return False
        return not step.differs and is_licence(step.source or b"") and mode_of(step.node) == FILE

    def _is_what_npm_does(self, name: bytes) -> bool:
        """It renames .gitignore, and makes the package's commands executable."""
        step = self._now.steps.get(name)
        if not (self._origin.startswith("pkg:npm/") and step):
            return False
        if posixpath.basename(name) == b".npmignore":
            return not step.differs and step.source == join(posixpath.dirname(name), b".gitignore")
        return self._is_plainly_upstreams(name) and mode_of(step.node) == self._mode_from_npm(name)

    def _is_plainly_upstreams(self, name: bytes) -> bool:
        """Its mode aside; and the base had no patch to lose."""
        before = self._build.step_behind(name)
        is_unpatched = before is None or not before.is_local_patch
        return is_unpatched and self._now.is_in_place(name) and self._now.steps[name].how in (TAKEN, "mode")

    def _mode_from_npm(self, name: bytes) -> bytes:
        return EXECUTABLE if name in self._npm_commands else mode_of(self._theirs(name) or b"")

    def _source(self, name: bytes) -> bytes | None:
        slot = self._build.layout.slots.get(name)
        return slot.source if slot else join(self._build.place, name)

    def _theirs(self, name: bytes) -> Node | None:
        source = self._source(name)
        return None if source is None else self._build.release.files.get(source)

    def _has_a_fit_mode(self, name: bytes) -> bool:
        """A new file has upstream's; or, as in a copy that was made on Windows, has lost its exec bit."""
        mode = mode_of(self._files[name])
        if self._build.step_behind(name) and name in self._build.files:
            return mode == mode_of(self._build.files[name])
        theirs = mode_of(self._theirs(name) or b"")
        if (theirs, mode) == (FILE, EXECUTABLE):
            return self._source(name) in self._zips_executables
        return mode == theirs or ((theirs, mode) == (EXECUTABLE, FILE) and self._loses_exec_bits)

    def _is_taken_unread(self, name: bytes, theirs: Node | None) -> bool:
        """It is too large to have been read, so its id must tell."""
        is_new = self._build.step_behind(name) is None and name not in self._variants
        return is_new and theirs is not None and id_of(theirs) == id_of(self._files[name])

    def _has_directory(self, directory: bytes) -> bool:
        return any(name.startswith(directory + b"/") for name in self._files)

    @cached_property
    def _zips_executables(self) -> set[bytes]:
        return self._build.release.unlisted_executables()

    @cached_property
    def _loses_exec_bits(self) -> bool:
        return all(mode_of(node) != EXECUTABLE for node in self._build.recipe.files.values())

    @cached_property
    def _variants(self) -> dict[bytes, bool]:
        wishes = Shelf()
        for name in self._differing:
            if name in self._files and (data := self._now.ours(name)) is not None:
                wishes[name] = data
        return self._build.variants(wishes)

    @cached_property
    def _receipt_kinds(self) -> set[bytes]:
        return {_receipt_kind(name) for name, step in self._build.recipe.steps.items() if step.how == RECEIPT}

    @cached_property
    def _npm_commands(self) -> set[bytes]:
        manifest = self._build.release.contents({b"package.json"} & self._build.release.files.keys())
        return set(commands_of(manifest.get(b"package.json", b"{}"), self._build.release.files).values())


def _receipt_kind(name: bytes) -> bytes:
    """Installers differ in which files they leave in a dist-info."""
    return b".dist-info" if b"/" in name else name
