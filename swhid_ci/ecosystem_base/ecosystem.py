"""Defines the interfaces that an ecosystem can implement, and the functions that load an ecosystem.

An ecosystem is a package manager, a vendoring tool or a kind of manifest. It has an `EcosystemInfo` in
`core/ecosystems.py` for the facts that need no code, and up to two objects:

- An `Ecosystem` finds libraries in a project, fetches their releases and updates them.
- A `ToolBehavior` describes how the tool changes a release while it copies it, so that `prove` and `review` do not
  report those changes as local edits.

A *copy* is a vendored library as the project has it, and its *recipe* records how to rebuild it from an upstream
release. A *tool file* is metadata that the tool writes into a copy, such as `.cargo-checksum.json`.

Every method has a default. A simple ecosystem implements only `vendored_paths` and `libraries`.

`init` and `lock` import every `Ecosystem`, so its module should import the code for fetching inside the methods that
need it. A `ToolBehavior` is imported only when a release is compared. The commit hook imports neither.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from ..core.ecosystems import ECOSYSTEMS, NO_ECOSYSTEM, EcosystemInfo, info_for_found_by, info_for_origin
from ..core.listing import Listing, Node
from ..lockfile.copies import Copy
from ..lockfile.model import Identity
from ..project.contents import Contents
from .bumps import Bump
from .model import Directory, Library

if TYPE_CHECKING:  # `init` and `lock` do not need these modules, which are slow to import
    from .recipes import AddedFile, BuildView, CopyRules, ManifestChange, RecipeView, ToolRules
    from .releases import Fetched, Release, ReleaseRequest


class VendoredPath(NamedTuple):
    """A directory or a file that a manifest shows to be vendored."""

    path: bytes
    is_one_library: bool  # otherwise it contains libraries, and none of the project's own code


class Description(NamedTuple):
    """What a manifest states about a library that was copied by hand.

    The identity suggests an upstream and a version, but does not pin a release.
    """

    identity: Identity  # its `found_by` is the manifest's file name
    is_from_own_manifest: bool  # otherwise the project's manifest lists a library with the same name as the path
    is_in_the_workspace: bool = False  # the project's manifest counts it among the project's own packages


class Ecosystem:
    """Finds, fetches and updates the libraries of one ecosystem."""

    # Finding libraries. None of these methods uses the network.

    def vendored_paths(self, project: Directory) -> Iterable[VendoredPath]:
        """Return the paths that `init` should lock. `project` has all of the project's files."""
        return ()

    def libraries(self, directory: Directory) -> Iterable[Library]:
        """Return the libraries in a directory, each with the paths that it owns."""
        return ()

    def libraries_with_own_manifest(self, directory: Directory) -> Iterable[Library]:
        """Return the libraries as their `EcosystemInfo.own_manifest` files describe them, for a drift report."""
        return self.libraries(directory)

    def non_library_paths(self, directory: Directory) -> Iterable[bytes]:
        """Return the paths that must not be taken for libraries: the tool's own files, and notes with no code."""
        return ()

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        """Return what manifests state about the file or directory `path`, which may have been copied by hand."""
        return None

    def ships_install_directory(self, contents: Contents, parent: bytes) -> bool:
        """Return whether the project ships the `EcosystemInfo.install_directory` in `parent`, even if untracked."""
        return False

    # Releases. `fetch` and `versions` are required if `EcosystemInfo.registry` is set. They run the ecosystem's own
    # program in the temporary directory `scratch`, with the helpers in `provenance/upstreams/clients.py`.

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        """Download releases, which all differ in name, and check each against the project's hashes.

        Return the release or an error for each request. Raise SwhidError if the download fails as a whole.
        """
        raise NotImplementedError

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        """Return the versions of a package that the registry lists, in any order. Return none if that is unsupported.

        Raise NoSuchPackage only if the registry says so, and a plain SwhidError if it cannot be reached.
        """
        raise NotImplementedError

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        """Return which of a version's downloads a copy came from, such as a wheel's tags. This becomes its `ref`."""
        return None

    def identify_release(self, release: Release) -> Identity | None:
        """Return which package an archive contains, or None if it is not a package of this ecosystem."""
        return None

    def paths_in_releases(
        self, directory: Directory, taken: Mapping[str, tuple[bytes, ...]], releases: Mapping[str, Listing]
    ) -> dict[str, set[bytes]]:
        """Return, by library key, the paths in `directory` that come from its release and are not already `taken`.

        This is called only if `EcosystemInfo.unlisted_code` is set. `libraries` must then keep the paths in the lock.
        """
        return {}

    # Updating a library.

    def update_commands(self, bump: Bump) -> list[str]:
        """Return the shell commands that update a library. Return none if `update` may write the files itself."""
        return []

    def set_pinned_version(self, manifest: str, name: str, version: str) -> str | None:
        """Return a shared manifest's text with a library pinned to `version`, or None if it cannot be edited."""
        return None


class ChangeExplainer:
    """Decides which differences between an updated copy and its expected files the tool itself could have made.

    `build` is the expected result: the old copy's recipe applied to the new release. `files` are the updated copy's
    actual files, and `current` is the recipe inferred from them.
    """

    is_exclusive = False
    """Whether the tool alone chooses the files and copies them unchanged, so that no general allowance applies."""
    missing_files: frozenset[bytes] = frozenset()
    """The files that the tool would have copied, but that the copy lacks."""

    def __init__(self, build: BuildView, current: RecipeView, files: Listing) -> None:
        self.build = build
        self.current = current
        self.files = files

    def explains(self, name: bytes) -> bool:
        """Return whether the tool accounts for this file's difference, whether or not the release has changed."""
        return False


class ToolBehavior:
    """Describes what a vendoring tool does to a release. The defaults describe a tool that copies files unchanged.

    A `name` is a file's path inside the copy. `place` is the directory of the release that was copied.
    """

    # What the project has configured the tool to do.

    def directory_rules(self, directory: Directory) -> ToolRules | None:
        """Return the tool's settings for a directory, or None if the tool does not manage exactly this directory."""
        return None

    def copy_rules(self, copy: Copy, contents: Contents) -> CopyRules | None:
        """Return where a copy's modules are imported from, and the files that the tool generates for it."""
        return None

    def patch_files(self, copy: Copy, declared: tuple[bytes, ...], contents: Contents) -> tuple[bytes, ...]:
        """Return the patch files that apply to this copy alone. `declared` are the patch files in the lock."""
        return declared

    # Where a copy comes from.

    def path_in_release(self, root: bytes, release: Release) -> bytes | None:
        """Return the part of a release that the tool copies to `root`, or None to find it by comparing files."""
        return None

    def may_be_bundled(self, copy: Copy) -> bool:
        """Return whether a copy's location means that it may have come inside another package's release."""
        return False

    def bundled_packages(self, release: Release) -> Iterable[Identity]:
        """Return the other packages that a release contains."""
        return ()

    def previous_version(self, copy: Copy, earlier: Iterable[Copy]) -> Copy | None:
        """Return the earlier copy that a new one replaces, for a tool that leaves the old version in place."""
        return None

    # Which files the tool wrote. `prove` does not count these as local edits.

    def wrote_added_file(self, file: AddedFile) -> bool:
        """Return whether the tool creates this file, which the release lacks. An example is a link in npm's `.bin`."""
        return False

    def rewrote_file(self, name: bytes, original: bytes, copied: bytes, release_files: Listing) -> bool:
        """Return whether `copied` is the release's `original` as the tool rewrites it, with the same meaning."""
        return False

    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        """Return whether a file that matches `EcosystemInfo.tool_files` really is one. Its content is not trusted."""
        return False

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        """Return the files that the tool writes next to the libraries that differ between `files` and `others`."""
        return set()

    # Which changes the tool makes in an update. `review` accepts these without manual review.

    explainer: type[ChangeExplainer] = ChangeExplainer
    """The class that checks the changed files of one copy."""

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, current: RecipeView, files: Listing) -> bool:
        """Return whether an update would write this tool file as it is, or would remove it if it is not in `files`.

        The tool acts on what the file states, so check its content. The arguments are those of `ChangeExplainer`.
        """
        return False

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        """Return why the tool would not have made this change to a shared manifest, or None if it would have."""
        if change.before == change.after:
            return None
        if not change.build.is_bump:
            return "its release is the same"
        if not change.before:
            return "it is new there"
        if not change.after:
            return "it is no longer there"
        return "more than its version has changed"

    def would_list_unvendored(self, section: str, entry: bytes, branch: Contents) -> bool:
        """Return whether the tool would write this section of a shared manifest for a library with no files."""
        return False


@cache
def load(info: EcosystemInfo) -> Ecosystem:
    """Import and return an ecosystem."""
    if info is NO_ECOSYSTEM:
        return Ecosystem()
    ecosystem: Ecosystem = import_module(f"..ecosystems.{info.module}", __package__).ECOSYSTEM
    return ecosystem


@cache
def load_behavior(info: EcosystemInfo) -> ToolBehavior:
    """Import and return the behaviour of an ecosystem's tool."""
    if info.behavior_module is None:
        return ToolBehavior()
    behavior: ToolBehavior = import_module(f"..ecosystems.{info.behavior_module}", __package__).BEHAVIOR
    return behavior


def ecosystems() -> Iterator[Ecosystem]:
    """Yield every ecosystem, in the order of `ECOSYSTEMS`."""
    return map(load, ECOSYSTEMS)


def behaviors() -> Iterator[ToolBehavior]:
    """Yield the behaviour of every ecosystem's tool, in the order of `ECOSYSTEMS`."""
    return map(load_behavior, ECOSYSTEMS)


def ecosystem_of(identity: Identity) -> Ecosystem:
    """Return the ecosystem that found a library."""
    return load(info_for_found_by(identity.found_by))


def behavior_of(identity: Identity) -> ToolBehavior:
    """Return the tool behaviour of the ecosystem that found a library."""
    return load_behavior(info_for_found_by(identity.found_by))


def ecosystem_at(origin: str) -> Ecosystem:
    """Return the ecosystem that fetches a package URL."""
    return load(info_for_origin(origin))


def behavior_at(origin: str) -> ToolBehavior:
    """Return the tool behaviour of the ecosystem that fetches a package URL."""
    return load_behavior(info_for_origin(origin))
