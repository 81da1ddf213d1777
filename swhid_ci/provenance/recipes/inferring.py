"""Infers a vendored copy's *recipe*, the record of how each of its files is made from an upstream release.

The copy is compared with the release in three stages: find the part of the release that was copied (`place`), find the
upstream file that each file came from (its *source*), and find the cause of each difference, such as line endings,
rewritten imports or a patch file. A cause counts only if it reproduces the file's bytes exactly. A difference with no
cause is a local edit.
"""

from __future__ import annotations

import posixpath
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

from ...core.causes import cosmetic_cause, likely_originals, to_lf
from ...core.ecosystems import info_for_origin, info_for_tool_file, is_tool_file
from ...core.lfs import Pointer
from ...core.limits import LimitExceeded
from ...core.listing import FILE, REGULAR, SYMLINK, Listing, id_of, matches_node, mode_of, sublisting
from ...core.names import join
from ...core.patterns import exclusion_matcher
from ...ecosystem_base.ecosystem import behavior_at, load_behavior
from ...ecosystem_base.model import ManifestError
from ...ecosystem_base.recipes import EDITED, EXPORT_SUBST, INSTALLER, LFS, TAKEN, TOOL_FILE, AddedFile, Step
from ...ecosystem_base.releases import Release, upstream_path_of
from ...lockfile.copies import Copy, group_files_by_copy
from ...lockfile.model import PathEntry
from ...lockfile.release_kinds import ARCHIVE, REGISTRY
from ...project.contents import MAX_WRITTEN_SIZE, Contents
from ...project.views import Scope
from ...project.worktree import WorkTree
from ..upstreams.git.upstream import GitUpstream
from .matching import locate_copied_part
from .model import Recipe, files_at
from .rules import DeclaredRules, RuleReader, Rules
from .sources import find_sources


class RecipeHints(NamedTuple):
    """The parts of a recipe that the caller already knows. The rest is inferred."""

    declared: DeclaredRules = DeclaredRules()
    place: bytes | None = None
    sources: Mapping[bytes, bytes] = {}  # needed only for files that are not at upstream's path
    causes: Mapping[bytes, str | None] = {}  # trusted only for files whose source cannot be read
    written_by_tool: Collection[bytes] = ()  # the names of the files that the vendoring tool added

    @classmethod
    def from_the_lock(cls, copy: Copy, release: Release) -> RecipeHints:
        """Return what the copy's proof records, or nothing if it has no proof."""
        proof = copy.proof
        if proof is None:
            return cls()

        # A proof records the content id of each modified file's source, but not its path.
        source_ids = {}
        for name, patch in proof.patched.items():
            if patch.upstream_node:
                source_ids[name] = id_of(patch.upstream_node)
        wanted_ids = set(source_ids.values())
        first_path_by_id: dict[bytes, bytes] = {}
        for path, node in sorted(release.files.items()):
            if id_of(node) in wanted_ids:
                first_path_by_id.setdefault(id_of(node), path)

        sources = {}
        for name, source_id in source_ids.items():
            if source_id in first_path_by_id:
                sources[name] = first_path_by_id[source_id]
        return cls(DeclaredRules.of(proof), upstream_path_of(proof), sources)


class _FilesOnDisk(NamedTuple):
    """A copy's files in the work tree, including those that the lock excludes."""

    files: Listing
    tracked: Listing  # the ones that git tracks


class Recipes:
    """Infers the recipes of the copies in one revision of a project.

    With `with_excluded`, files that the lock excludes are also read from the work tree. Otherwise an exclude pattern
    could hide a change to one of upstream's files, or a committed addition, from the proof.
    """

    def __init__(self, contents: Contents, with_excluded: bool = True) -> None:
        self.contents = contents
        self.rules = RuleReader(contents)
        # For each `Copy.selector_path`, the excluded files that were skipped as untracked and not in the release.
        self.uncompared: dict[bytes, list[bytes]] = {}
        self._with_excluded = with_excluded and (contents.is_work_tree or contents.is_index)
        self._on_disk: dict[bytes, dict[str | None, _FilesOnDisk]] = {}  # by entry, then by `Copy.key`

    def infer(self, copy: Copy, entry: PathEntry, release: Release, known: RecipeHints) -> Recipe:
        """Return the recipe that makes `copy`, which is in `entry`, from `release`."""
        files = copy.files or {}
        tool = behavior_at(release.origin)

        place = known.place
        if place is None:
            place = tool.path_in_release(copy.root, release)
        if place is None:
            place = locate_copied_part(release, None, copy.root, files, self.contents)

        if copy.exclude and self._with_excluded:
            files = self._excluded_files(copy, entry, sublisting(release.files, place)) | files

        patch_paths = tool.patch_files(copy, known.declared.patches, self.contents)
        rules = self.rules.read(copy, entry, known.declared._replace(patches=patch_paths))

        written_by_tool = set()
        for name, node in files.items():
            if join(place, name) not in release.files:
                added = AddedFile(join(copy.root, name), node, copy.entry, entry.files or {}, self.contents)
                if tool.wrote_added_file(added):
                    written_by_tool.add(name)

        sources = {**known.sources, **_renamed_by_tool(release, place)}
        known = known._replace(sources=sources, written_by_tool=written_by_tool)
        return _Inference(files, release, place, rules, self.contents, known).recipe()

    def of_locked(self, copy: Copy, entry: PathEntry, release: Release) -> Recipe:
        """Return the recipe of a copy as the lock records it. `release` must be the one that the lock specifies."""
        return self.infer(copy, entry, release, RecipeHints.from_the_lock(copy, release))

    def _excluded_files(self, copy: Copy, entry: PathEntry, upstream_files: Listing) -> Listing:
        """Return the copy's excluded files that upstream has or git tracks, and add the others to `uncompared`."""
        on_disk = self._read_from_disk(copy, entry)
        unlocked = on_disk.files.keys() - (copy.files or {}).keys()
        excluded = {name for name in unlocked if _is_excluded(copy, name)}
        compared = excluded & (upstream_files.keys() | on_disk.tracked.keys())
        self.uncompared[copy.selector_path] = sorted(excluded - compared)
        return {name: on_disk.files[name] for name in compared}

    def _read_from_disk(self, copy: Copy, entry: PathEntry) -> _FilesOnDisk:
        """Return all of a copy's files. The work tree is read once for all the copies in an entry."""
        if copy.entry not in self._on_disk:
            scope_without_excludes = Scope(copy.entry, entry.source, (), entry.files)
            reading = WorkTree(self.contents.project, [copy.entry]).read_one(scope_without_excludes)
            files_by_key = group_files_by_copy(entry, reading.files)
            tracked_by_key = group_files_by_copy(entry, reading.tracked)
            self._on_disk[copy.entry] = {
                key: _FilesOnDisk(files, tracked_by_key.get(key, {})) for key, files in files_by_key.items()
            }
        return self._on_disk[copy.entry].get(copy.key, _FilesOnDisk({}, {}))


def _renamed_by_tool(release: Release, place: bytes) -> dict[bytes, bytes]:
    """Map the name in the copy to the path in the release, for each file that the vendoring tool renames."""
    sources = {}
    for old_name, new_name in info_for_origin(release.origin).renamed_files:
        for name in files_at(release, place):
            directory, file_name = posixpath.split(name)
            if file_name == old_name:
                sources[join(directory, new_name)] = join(place, name)
    return sources


def _is_excluded(copy: Copy, name: bytes) -> bool:
    return exclusion_matcher(copy.exclude)(join(copy.base, name))


class _Inference:
    """Finds the source of each file of one copy, and how the file was made from it."""

    def __init__(
        self, files: Listing, release: Release, place: bytes, rules: Rules, contents: Contents, known: RecipeHints
    ) -> None:
        self._files = files
        self._release = release
        self._place = place
        self._rules = rules
        self._contents = contents
        self._known = known
        copied_files = {name: node for name, node in files.items() if name not in known.written_by_tool}
        self._sources = find_sources(copied_files, release, place, known.sources, self._read)
        differing = {source for name, source in self._sources.items() if release.files[source] != files[name]}
        self._originals = release.contents(differing)

    def recipe(self) -> Recipe:
        """Return the recipe, with one step for each of the copy's files."""
        steps = {name: Step(node, self._sources.get(name), self._classify(name)) for name, node in self._files.items()}
        return Recipe(self._release, self._place, steps, self._rules, self._contents, self._originals)

    def _read(self, name: bytes) -> bytes | None:
        """Return a file's content in the copy, or None if it is too large or unavailable."""
        return self._contents.of(join(self._rules.root, name), self._files[name])

    def _classify(self, name: bytes) -> str:
        """Return how a file was made, as a value for `Step.how`."""
        source = self._sources.get(name)
        if source is not None and self._release.files[source] == self._files[name]:
            return TAKEN
        if name in self._known.written_by_tool or self._is_valid_tool_file(name):
            return TOOL_FILE
        return self._find_cause(name, source) or EDITED

    def _find_cause(self, name: bytes, source: bytes | None) -> str | None:
        """Return the cause that explains how a file differs from its source, or None if there is none."""
        node = self._files[name]
        if source is None:
            if mode_of(node) not in REGULAR:
                return None
            return self._cause_from_rules(name, None, b"")  # a patch file can add a file

        upstream_node = self._release.files[source]
        if id_of(upstream_node) == id_of(node):
            return "mode" if self._is_harmless_mode_change(name, source) else None
        if mode_of(upstream_node) not in REGULAR or mode_of(node) not in REGULAR:
            return None
        if self._is_lfs_pair(name, source):
            return LFS

        original = self._originals.get(source)
        if original is None:
            return self._known.causes.get(name)
        if cause := self._cosmetic_cause(name, original):
            return cause
        if cause := self._cause_from_rules(name, source, original):
            return cause
        if self._is_rewritten_by_installer(name, source, original):
            return INSTALLER
        if self._is_filled_in_by_git_archive(name, source, original):
            return EXPORT_SUBST
        return None

    def _is_lfs_pair(self, name: bytes, source: bytes) -> bool:
        """Return whether either the file or its source is a Git LFS pointer to the other."""
        path = join(self._rules.root, name)
        copied = self._read(name)
        if pointer := Pointer.parse(self._originals.get(source)):
            content = self._contents.of(path, self._files[name], min(pointer.size, MAX_WRITTEN_SIZE))
        elif pointer := Pointer.parse(copied):
            content = self._release.contents({source}, min(pointer.size, MAX_WRITTEN_SIZE)).get(source)
        elif copied is None:
            # Until the file is staged, its pointer exists only as an id. The work tree has the real content.
            content = self._contents.checked_out(path, self._files[name], MAX_WRITTEN_SIZE)
            return content is not None and matches_node(content, self._release.files[source])
        else:
            return False
        return content is not None and Pointer.for_content(content) == pointer

    def _is_filled_in_by_git_archive(self, name: bytes, source: bytes, original: bytes) -> bool:
        """Return whether a file is its source with the `$Format:...$` placeholders expanded."""
        if not isinstance(self._release, GitUpstream):
            return False
        copied = self._read(name)
        return copied is not None and self._release.is_export_subst_expansion(source, to_lf(original), to_lf(copied))

    def _is_rewritten_by_installer(self, name: bytes, source: bytes, original: bytes) -> bool:
        """Return whether the ecosystem's installer makes this change, as npm 6 does to `package.json`."""
        if source != join(self._place, name):
            return False
        tool = behavior_at(self._release.origin)
        return tool.rewrote_file(name, original, self._read(name) or b"", self._upstream_files)

    @cached_property
    def _upstream_files(self) -> Listing:
        return files_at(self._release, self._place)

    def _is_harmless_mode_change(self, name: bytes, source: bytes) -> bool:
        """Return whether a file with the same bytes as its source, but another mode, is still the same file.

        A copy that was made on Windows has a symlink as a regular file, which is harmless. The reverse is accepted only
        for an archive or a package, because a zip also stores a symlink as a regular file, and only if the link's
        target is in the release.
        """
        if mode_of(self._files[name]) != SYMLINK:
            return True
        link_text = self._originals.get(source, b"\0")  # if it is unavailable, use a path that cannot exist
        target = posixpath.normpath(join(posixpath.dirname(source), link_text))
        return self._release.kind in (ARCHIVE, REGISTRY) and bool(sublisting(self._release.files, target))

    def _cosmetic_cause(self, name: bytes, original: bytes) -> str | None:
        """Return the cause if a file differs from `original` only in line endings or other white space."""
        copied = self._read(name)
        if copied is not None:
            return cosmetic_cause(b"", original, copied)
        # Only the file's id is available, so test reformatted versions of the original against it.
        for candidate in likely_originals(original):
            if matches_node(candidate, self._files[name]):
                return cosmetic_cause(b"", original, candidate)
        return None

    def _cause_from_rules(self, name: bytes, source: bytes | None, original: bytes) -> str | None:
        """Return the cause if the project's import rewrites or patch files turn `original` into this file."""
        for variant in self._rules.variants(name, source, original, self._read(name)):
            if matches_node(variant.data, self._files[name]):
                return variant.cause
        return None

    def _is_valid_tool_file(self, name: bytes) -> bool:
        """Return whether a file has both the name and the content of metadata that a vendoring tool writes."""
        if not is_tool_file(name) or mode_of(self._files[name]) != FILE:
            return False
        try:
            tool = load_behavior(info_for_tool_file(name))
            return tool.is_valid_tool_file(name, self._read(name) or b"", self._release, self._place)
        except (ManifestError, LimitExceeded):
            return False
