"""The arguments and results of the methods of `ToolBehavior`, which describes what a vendoring tool does to a release.

A recipe records how to rebuild a vendored copy from a release, with one `Step` for each file. A build is the result of
applying a recipe to a release, usually a newer one. `provenance/recipes/` computes both. The protocols here are the
parts that an ecosystem may use.

A *tool file* is metadata that a vendoring tool writes into a copy, such as cargo's `.cargo-checksum.json`. `place` is
the path in the release of the part that was copied.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from ..core.listing import Listing, Node
from ..lockfile.copies import Copy
from ..lockfile.model import PATCH_FILE
from ..project.contents import Contents
from .model import Library
from .python_imports import Namespace
from .releases import Release

# The values of `Step.how`, other than the causes of a difference such as `imports` and `line-endings`.
TAKEN = "taken"  # it has upstream's bytes and mode
TOOL_FILE = "receipt"  # the vendoring tool wrote it
INSTALLER = "installer"  # the vendoring tool rewrote upstream's file without changing its meaning
EXPORT_SUBST = "export-subst"  # it is upstream's file with the lines that `git archive` fills in
LFS = "lfs"  # it is upstream's file, but either upstream or the copy has a Git LFS pointer instead
EDITED = "edited"  # someone changed or added it, and nothing explains the difference

Substitutions = tuple[tuple[str, str], ...]  # pairs of a regular expression and its replacement


class Step(NamedTuple):
    """How one file of a copy is made."""

    node: Node  # the resulting mode and content id
    source: bytes | None  # the path in the release; None for a file that the release lacks
    how: str

    @property
    def differs(self) -> bool:
        """Whether the file is neither an exact copy of upstream's file nor a tool file."""
        return self.how not in (TAKEN, TOOL_FILE)

    @property
    def cause(self) -> str | None:
        """The explanation of the file's difference from upstream, if it has one."""
        return self.how if self.differs and self.how != EDITED else None

    @property
    def is_local_patch(self) -> bool:
        """Whether someone made the change on purpose, so that it must not be lost."""
        return self.how in (EDITED, PATCH_FILE)


class RulesView(Protocol):
    """The import rewrites and generated files that apply to one copy."""

    @property
    def root(self) -> bytes:
        """The copy's path from the lock's directory."""

    @property
    def namespace(self) -> Namespace | None:
        """The package that its Python imports are rewritten into."""

    def generated_for(self, name: bytes) -> bytes | None:
        """Return the content that the tool generates for this file, if it generates the file."""

    def is_python(self, name: bytes) -> bool:
        """Return whether this file is a Python module or stub."""


class RecipeView(Protocol):
    """How a copy is made from a release. A `name` is a file's path inside the copy."""

    @property
    def release(self) -> Release:
        """The release that the copy was compared with."""

    @property
    def place(self) -> bytes:
        """The path of the part of the release that was copied."""

    @property
    def steps(self) -> Mapping[bytes, Step]:
        """How each file of the copy is made."""

    @property
    def rules(self) -> RulesView:
        """What the project does to upstream's files."""

    @property
    def contents(self) -> Contents:
        """The revision of the project that contains the copy."""

    @property
    def files(self) -> Listing:
        """The copy's files."""

    @property
    def upstream_files(self) -> Listing:
        """The release's files below `place`."""

    def is_in_place(self, name: bytes) -> bool:
        """Return whether a file has the same path as upstream."""

    def content(self, name: bytes, limit: int = ...) -> bytes | None:
        """Return a file's content in the copy, or None if it is over the limit or unavailable."""

    def original(self, name: bytes) -> bytes | None:
        """Return upstream's content for a file that differs, or None if it is too large or unavailable."""

    def tool_file_text(self, name: bytes) -> str:
        """Return the text of a tool file, or an empty string if the copy has no such tool file."""


class BuildView(Protocol):
    """The files that a copy is expected to have when its recipe is applied to a release."""

    @property
    def recipe(self) -> RecipeView:
        """The recipe of the old copy."""

    @property
    def release(self) -> Release:
        """The release that the recipe is applied to."""

    @property
    def place(self) -> bytes:
        """The path of the part of that release that is copied."""

    @property
    def files(self) -> Listing:
        """The expected files."""

    @property
    def is_bump(self) -> bool:
        """Whether the release differs from the recipe's own release."""

    @property
    def changes_upstream_files(self) -> bool:
        """Whether the two releases also differ in their files."""

    def old_name_of(self, name: bytes) -> bytes | None:
        """Return a file's name in the old copy, or None for a new file."""

    def old_step_of(self, name: bytes) -> Step | None:
        """Return how a file was made in the old copy, or None for a new file."""

    def upstream_node(self, name: bytes) -> Node | None:
        """Return a file's mode and content id in the release, or None if the release lacks it."""

    def contents(self, names: Collection[bytes]) -> Mapping[bytes, bytes]:
        """Return the expected content of each of these files that is available."""

    def discard_conflicts(self, names: Collection[bytes]) -> None:
        """Drop any merge conflicts in these files, because the tool overwrites them."""


class ToolRules(NamedTuple):
    """What a project has configured its vendoring tool to do to every release in a directory."""

    patches: bytes | None = None  # the directory of patch files, from the lock's directory
    namespace: str | None = None  # the package that Python imports are rewritten into
    substitutions: Substitutions = ()


class CopyRules(NamedTuple):
    """What a tool does for one copy. Paths are from the lock's directory."""

    import_root: bytes | None = None  # the directory that its top-level Python modules are in, if that is known
    generated: Mapping[bytes, bytes] = {}  # the content of each file that the tool generates


class AddedFile(NamedTuple):
    """A file that a copy has and its release lacks."""

    path: bytes  # from the lock's directory
    node: Node
    entry: bytes  # the path of the lock entry that contains it
    entry_files: Listing
    contents: Contents


class ManifestChange(NamedTuple):
    """A library's section of a shared manifest, before and after the branch that is under review."""

    manifest: bytes
    before: str  # empty if the manifest did not list the library
    after: str  # empty if it no longer does
    old: Copy
    new: Copy
    library: Library | None  # as it is on the branch
    build: BuildView
    branch: Contents

    @property
    def is_version_change(self) -> bool:
        """Whether the release has changed, and the library's section was edited rather than added or removed."""
        return self.before != self.after and self.build.is_bump and bool(self.before and self.after)
