"""The one way to find a recipe: by comparing a copy with its release."""

from __future__ import annotations

import posixpath
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from ...core.causes import content_cause, likely_originals, to_lf
from ...core.ecosystems import info_for_origin, info_for_tool_file, is_tool_file
from ...core.lfs import Pointer
from ...core.limits import LimitExceeded
from ...core.listing import FILE, REGULAR, SYMLINK, Listing, below, id_of, is_content, mode_of
from ...core.names import join
from ...core.patterns import matcher
from ...ecosystem_base.ecosystem import behavior_at, load_behavior
from ...ecosystem_base.model import Unreadable
from ...ecosystem_base.recipes import EDITED, EXPORT_SUBST, INSTALLER, LFS, TAKEN, TOOL_FILE, AddedFile, Step
from ...ecosystem_base.releases import Release, upstream_path_of
from ...lockfile.copies import Copy, by_copy
from ...lockfile.model import PatchedFile, PathEntry
from ...lockfile.release_kinds import ARCHIVE, REGISTRY
from ...project.contents import LARGEST_WRITTEN, Contents
from ...project.views import Scope
from ...project.worktree import WorkTree
from ..upstreams.git.upstream import GitUpstream
from .model import Recipe, files_at
from .placement import locate
from .rules import Declared, RuleReader, Rules
from .sources import find_sources


class Known(NamedTuple):
    """What is known of a recipe beforehand. The rest is inferred."""

    declared: Declared = Declared()
    place: bytes | None = None
    sources: Mapping[bytes, bytes] = {}  # of files that do not lie where upstream has them
    causes: Mapping[bytes, str | None] = {}  # believed only where upstream's file cannot be read
    written: Collection[bytes] = ()  # by the tool that made the copy

    @classmethod
    def from_the_lock(cls, copy: Copy, release: Release) -> Known:
        if (proof := copy.proof) is None:
            return cls()
        originals = {id_of(node) for patch in proof.patched.values() if (node := patch.upstream_node)}
        by_id = {
            id_of(node): path for path, node in sorted(release.files.items(), reverse=True) if id_of(node) in originals
        }
        sources = {name: by_id.get(_original_id(patch)) for name, patch in proof.patched.items()}
        known = {name: path for name, path in sources.items() if path is not None}
        return cls(Declared.of(proof), upstream_path_of(proof), known)


def _original_id(patch: PatchedFile) -> bytes:
    return id_of(patch.upstream_node or b"")


class Recipes:
    """Infers the recipes of the copies in one revision of a project.

    `with_excluded` reads excluded files from the work tree too: an exclude must hide from a proof neither a change to
    upstream's files nor a committed addition.
    """

    def __init__(self, contents: Contents, with_excluded: bool = True) -> None:
        self.contents, self.rules = contents, RuleReader(contents)
        self.uncompared: dict[bytes, list[bytes]] = {}  # a copy's place → its excluded, untracked additions
        self._with_excluded = with_excluded and (contents.is_work_tree or contents.is_index)
        self._unexcluded: dict[bytes, dict[str | None, _Unexcluded]] = {}

    def infer(self, copy: Copy, entry: PathEntry, release: Release, known: Known) -> Recipe:
        files, tool = copy.files or {}, behavior_at(release.origin)
        place = tool.path_in_release(copy.root, release) if known.place is None else known.place
        if place is None:
            place = locate(release, None, copy.root, files, self.contents)
        if copy.exclude and self._with_excluded:
            files = self._excluded_files(copy, entry, below(release.files, place)) | files
        declared = known.declared._replace(patches=tool.patch_files(copy, known.declared.patches, self.contents))
        rules = self.rules.of(copy, entry, declared)
        added = {name: node for name, node in files.items() if join(place, name) not in release.files}
        written = {
            name
            for name, node in added.items()
            if tool.wrote_added_file(
                AddedFile(join(copy.root, name), node, copy.entry, entry.files or {}, self.contents)
            )
        }
        known = known._replace(sources={**known.sources, **_renamed_files(release, place)}, written=written)
        return _Inference(files, release, place, rules, self.contents, known).recipe()

    def of_locked(self, copy: Copy, entry: PathEntry, release: Release) -> Recipe:
        """Of a copy as its lock has it, on the release that the lock names."""
        return self.infer(copy, entry, release, Known.from_the_lock(copy, release))

    def _excluded_files(self, copy: Copy, entry: PathEntry, theirs: Listing) -> Listing:
        if copy.entry not in self._unexcluded:
            scope = Scope(copy.entry, entry.source, (), entry.files)
            reading = WorkTree(self.contents.project, [copy.entry]).read_one(scope)
            found, tracked = by_copy(entry, reading.files), by_copy(entry, reading.tracked)
            self._unexcluded[copy.entry] = {
                key: _Unexcluded(files, tracked.get(key, {})) for key, files in found.items()
            }
        everything, in_git = self._unexcluded[copy.entry].get(copy.key, _Unexcluded({}, {}))
        excluded = {name for name in everything.keys() - (copy.files or {}).keys() if _is_excluded(copy, name)}
        compared = excluded & (theirs.keys() | in_git.keys())
        self.uncompared[copy.place] = sorted(excluded - compared)
        return {name: everything[name] for name in compared}


def _renamed_files(release: Release, place: bytes) -> dict[bytes, bytes]:
    """Map the name in the copy to the path in the release, for each file that the vendoring tool renames."""
    sources = {}
    for old_name, new_name in info_for_origin(release.origin).renamed_files:
        for name in files_at(release, place):
            directory, file_name = posixpath.split(name)
            if file_name == old_name:
                sources[join(directory, new_name)] = join(place, name)
    return sources


def _is_excluded(copy: Copy, name: bytes) -> bool:
    return matcher(copy.exclude)(join(copy.base, name))


class _Unexcluded(NamedTuple):
    files: Listing
    tracked: Listing


class _Inference:
    def __init__(
        self, files: Listing, release: Release, place: bytes, rules: Rules, contents: Contents, known: Known
    ) -> None:
        self._files, self._release, self._place, self._rules = files, release, place, rules
        self._contents, self._causes, self._written = contents, known.causes, known.written
        copied = {name: node for name, node in files.items() if name not in known.written}
        self._sources = find_sources(copied, release, place, known.sources, self._ours)
        differing = {path for name, path in self._sources.items() if release.files[path] != files[name]}
        self._originals = release.contents(differing)

    def recipe(self) -> Recipe:
        steps = {name: Step(node, self._sources.get(name), self._how(name)) for name, node in self._files.items()}
        return Recipe(self._release, self._place, steps, self._rules, self._contents, self._originals)

    def _ours(self, name: bytes) -> bytes | None:
        return self._contents.of(join(self._rules.root, name), self._files[name])

    def _how(self, name: bytes) -> str:
        source, node = self._sources.get(name), self._files[name]
        if source is not None and self._release.files[source] == node:
            return TAKEN
        if name in self._written or self._is_receipt(name):
            return TOOL_FILE
        return self._cause(name, source) or EDITED

    def _cause(self, name: bytes, source: bytes | None) -> str | None:
        node = self._files[name]
        if source is None:  # a patch file can add one
            return self._by_the_rules(name, None, b"") if mode_of(node) in REGULAR else None
        theirs = self._release.files[source]
        if id_of(theirs) == id_of(node):
            return "mode" if self._is_only_mode(name, source) else None
        if not {mode_of(theirs), mode_of(node)} <= {*REGULAR}:
            return None
        if self._is_in_lfs(name, source):
            return LFS
        if (original := self._originals.get(source)) is None:
            return self._causes.get(name)
        cause = self._cosmetic(name, original) or self._by_the_rules(name, source, original)
        return cause or self._by_the_installer(name, source, original) or self._by_git_archive(name, source, original)

    def _is_in_lfs(self, name: bytes, source: bytes) -> bool:
        """Return whether one of the two files is a Git LFS pointer to the other."""
        path, ours = join(self._rules.root, name), self._ours(name)
        if pointer := Pointer.parse(self._originals.get(source)):
            content = self._contents.of(path, self._files[name], min(pointer.size, LARGEST_WRITTEN))
        elif pointer := Pointer.parse(ours):
            content = self._release.contents({source}, min(pointer.size, LARGEST_WRITTEN)).get(source)
        elif ours is None:  # until the file is staged, its pointer exists only as an id
            content = self._contents.checked_out(path, self._files[name], LARGEST_WRITTEN)
            return content is not None and is_content(content, self._release.files[source])
        else:
            return False
        return content is not None and Pointer.to(content) == pointer

    def _by_git_archive(self, name: bytes, source: bytes, original: bytes) -> str | None:
        if not isinstance(self._release, GitUpstream) or (ours := self._ours(name)) is None:
            return None
        return EXPORT_SUBST if self._release.is_filled_in(source, to_lf(original), to_lf(ours)) else None

    def _by_the_installer(self, name: bytes, source: bytes, original: bytes) -> str | None:
        tool, ours = behavior_at(self._release.origin), self._ours(name) or b""
        is_in_place = source == join(self._place, name)
        return INSTALLER if is_in_place and tool.rewrote_file(name, original, ours, self._theirs) else None

    @cached_property
    def _theirs(self) -> Listing:
        return files_at(self._release, self._place)

    def _is_only_mode(self, name: bytes, source: bytes) -> bool:
        """A copy that was made on Windows has a link as a plain file, and so has a zip."""
        if mode_of(self._files[name]) != SYMLINK:
            return True
        target = posixpath.normpath(join(posixpath.dirname(source), self._originals.get(source, b"\0")))
        return self._release.kind in (ARCHIVE, REGISTRY) and bool(below(self._release.files, target))

    def _cosmetic(self, name: bytes, original: bytes) -> str | None:
        if (ours := self._ours(name)) is None:  # only its id is left, which a guess can be tested against
            ours = next((guess for guess in likely_originals(original) if is_content(guess, self._files[name])), None)
        return None if ours is None else content_cause(b"", original, ours)

    def _by_the_rules(self, name: bytes, source: bytes | None, original: bytes) -> str | None:
        variants = self._rules.variants(name, source, original, self._ours(name))
        return next((variant.cause for variant in variants if is_content(variant.data, self._files[name])), None)

    def _is_receipt(self, name: bytes) -> bool:
        if not (is_tool_file(name) and mode_of(self._files[name]) == FILE):
            return False
        with suppress(Unreadable, LimitExceeded):
            tool = load_behavior(info_for_tool_file(name))
            return tool.is_valid_tool_file(name, self._ours(name) or b"", self._release, self._place)
        return False
