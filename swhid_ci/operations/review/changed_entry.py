"""Divides a path entry that the branch changed into the libraries to review and the changes outside any library.

`review` compares two *sides*: the merge base (`base`) and the untrusted branch (`head`). An entry of the lock is either
one library, or a directory such as `vendor/` that is split into components, one for each library. A *copy* is a
vendored library of either kind. In the dictionaries here, its key is its component's key, or None if the copy is the
whole entry.

The branch wrote its own lock, so its division into components is not trusted. The entry is computed again from the
base's entry and the branch's files, as `swhid-ci lock` would do, and the two are compared.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from ...core.causes import MAX_COMPARED_SIZE
from ...core.listing import Change, Listing, Node, compare, listing_key, matches_node
from ...core.names import count, join, to_text
from ...ecosystem_base.ecosystem import behavior_of, behaviors
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import WITH_MANIFESTS, survey
from ...entries.paths.components import split_into_components, with_copy_fields
from ...entries.paths.identities import updated_identity
from ...entries.paths.previous_state import History
from ...entries.paths.scopes import scope_of
from ...lockfile.copies import Copy, copies_in, group_files_by_copy, owner_finder_for, predecessors, unowned_files
from ...lockfile.model import Component, Identity, PathEntry, resolve_in_entry
from ...project.explain import explain_changes
from ...project.results import DRIFT, PATH, Details, Result, result_for
from ...project.worktree import WorkTree
from ...provenance.upstreams.release_requests import request_for
from ..extra_paths import gained_paths, with_extra_paths
from .manifest_sections import ManifestSections
from .model import ChangedCopy, Concern, Side, SideCopy


class ChangedEntry:
    """A path entry that the branch changed or added."""

    def __init__(self, path: bytes, base: Side, head: Side) -> None:
        self._path = path
        self._base = base
        self._head = head
        self._new = _with_file_list(path, head)

        self._old: PathEntry | None = None
        self._gained_paths: Mapping[str, Collection[bytes]] = {}
        if path in base.lock.paths:
            # Only a release shows that some paths belong to a library, such as a wheel's second module. If the branch
            # gave a library such paths, the base's entry gets them too, and that library is always reviewed.
            base_entry = _with_file_list(path, base)
            self._gained_paths = gained_paths(base_entry, self._new)
            self._old = with_extra_paths(base_entry, self._gained_paths)

        self._expected = self._compute_expected_entry()
        self._old_keys = predecessors(self._old_components, self._new.components)  # by the key on the branch
        self._old_copies = _copies_by_key(path, self._old, base) if self._old else {}
        self._new_copies = _copies_by_key(path, self._new, head)

    @property
    def _old_components(self) -> dict[str, Component]:
        return self._old.components if self._old else {}

    @property
    def _is_one_library(self) -> bool:
        """Return whether the branch has the whole entry as a single copy."""
        return None in self._new_copies

    def _compute_expected_entry(self) -> PathEntry:
        """Return the entry that `swhid-ci lock` would write, given the base's entry and the branch's files."""
        directory = Directory.as_locked(self._head.contents, self._path, self._new)
        identity = updated_identity(directory, self._old, self._new.swhid) if self._old else None
        whole = self._new._replace(split=None, identity=identity)
        if not self._new.split or self._new.files is None:
            return whole
        return split_into_components(directory, whole, self._old or self._new).entry

    # The libraries that changed

    def changed_copies(self) -> Iterator[ChangedCopy]:
        """Yield each copy that the branch changed or added, paired with its counterpart in the base."""
        old_files_by_key = group_files_by_copy(self._new, self._old.files or {}) if self._old else {}
        for key, new in self._new_copies.items():
            old = self._find_old_copy(key, new)
            if old is not None:
                if key not in self._gained_paths and _is_unchanged(old, new):
                    continue
                old = self._with_bundling_package_as_upstream(old, new)

            # File names are relative to a copy's root, so the old copy's names apply only if the root is the same.
            if old is not None and old.copy.base == new.copy.base:
                old_files = old.copy.files
            else:
                old_files = old_files_by_key.get(key)
            if not old_files:
                old_files = _files_of(old)
            yield ChangedCopy(old, new, old_files, self._expected_identity(new.copy))

    def _find_old_copy(self, key: str | None, new: SideCopy) -> SideCopy | None:
        """Return the base's copy of the same library, or None if the library is new."""
        old = None
        if key is None:
            old = self._old_copies.get(None)
        elif key in self._old_keys:
            old = self._old_copies.get(self._old_keys[key])
        if old is not None:
            return old

        # A tool may add the new version next to the old one. pnpm keeps the old directory for some days.
        candidates = (candidate.copy for candidate in self._old_copies.values())
        previous = behavior_of(new.copy.identity).previous_version(new.copy, candidates)
        return self._old_copies[previous.key] if previous else None

    def _with_bundling_package_as_upstream(self, old: SideCopy, new: SideCopy) -> SideCopy:
        """Return the base's copy, with the package that bundles it as its upstream if the branch does the same.

        A bundled npm package is proven against the release of the package that it came in. An older lock may have
        proven it under its own name, which would look like a change of upstream.
        """
        was_proven_by_own_name = _bundling_package(old) and _is_fetched_by_own_name(old)
        if not was_proven_by_own_name or _is_fetched_by_own_name(new):
            return old
        copy = old.copy._replace(proof=None)
        return old._replace(copy=copy, request=request_for(copy, None, old.library, self._base.contents))

    def _expected_identity(self, copy: Copy) -> Identity:
        """Return the name, version and other details that `swhid-ci lock` would record for a copy."""
        if copy.key is None:
            return Copy.of_entry(self._path, self._expected).identity
        if copy.key in self._expected.components:
            return self._expected.components[copy.key].identity
        return copy.identity  # `_check_components` reports a component that `lock` would not create

    # The changes that no release can account for

    def unprovable_results(self) -> Iterator[Result]:
        """Yield a failing result for each removed library, and one for all the changed files outside any library."""
        if self._is_one_library:
            return

        surviving_keys = {self._old_keys.get(key or "") for key in self._new_copies}
        for key, old in self._old_copies.items():
            if key is not None and key not in surviving_keys:
                summary = count(len(_files_of(old)), "file") + " no longer locked"
                details = Details(change="removed", old_version=old.version, version=None, summary=summary)
                yield result_for(old.copy, DRIFT).with_details(details)

        if changes := self._unowned_changes():
            summary = f"{count(len(changes), 'file')} outside any library, not proven"
            changes = add_diffs(self._base, self._head, self._path, changes)
            result = Result(to_text(self._path), PATH, DRIFT, changes=changes)
            yield result.with_details(Details(change="changed", summary=summary))

    def _unowned_changes(self) -> list[Change]:
        """Return the changes to files outside any library, except those that a tool makes when it updates a library."""
        old_unowned = self._old_unowned_files()
        new_unowned = unowned_files(self._new)
        if old_unowned == new_unowned:
            return []

        old_files = (self._old.files or {}) if self._old else {}
        new_files = self._new.files or {}
        old_tool_files = self._tool_files(old_files, new_files, self._base)
        new_tool_files = self._tool_files(new_files, old_files, self._head)
        removed_by_tool = old_tool_files - new_tool_files
        added_by_tool = new_tool_files - old_tool_files

        before = {name: node for name, node in old_unowned.items() if (name, node) not in removed_by_tool}
        # A tool's new file is still reported if it overwrites a file that was not the tool's.
        after = {
            name: node for name, node in new_unowned.items() if (name, node) not in added_by_tool or name in before
        }
        return compare(before, after)

    def _tool_files(self, files: Listing, other_side_files: Listing, side: Side) -> set[tuple[bytes, Node]]:
        """Return the files that tools write next to the libraries that differ between the two sides."""
        tool_files = set()
        for tool in behaviors():
            tool_files |= tool.files_outside_libraries(self._path, files, other_side_files, side.contents)
        return tool_files

    def _old_unowned_files(self) -> Listing:
        """Return the base's files that belong to no library."""
        if self._old is None:
            return {}
        if self._old.split:
            return unowned_files(self._old)
        # Only the branch splits the entry, so its components decide which of the base's files had an owner.
        owner_of = owner_finder_for(self._new)
        files = self._old.files or {}
        return {name: node for name, node in files.items() if not owner_of(name) and name not in self._new.manifests}

    # Concerns about the entry as a whole

    def concerns(self, sections: ManifestSections) -> Iterator[Concern]:
        """Yield the concerns about the entry's shared manifests, its own identity and its division into libraries."""
        old = self._old
        new = self._new
        if old is None:  # everything in a new entry needs manual review anyway
            return
        # These digests cover what is left of each manifest without the libraries' sections.
        for manifest in sorted(old.manifests.keys() | new.manifests.keys()):
            if old.manifests.get(manifest) != new.manifests.get(manifest):
                yield Concern(
                    to_text(resolve_in_entry(self._path, manifest)), "has changes outside its list of libraries"
                )
        if not self._is_one_library and (old.identity, old.proof) != (new.identity, new.proof):
            yield Concern(to_text(self._path), "has a different name, version or proof for the directory as a whole")
        yield from self._check_components()
        yield from sections.check_unvendored_libraries(self._path, old, new)

    def _check_components(self) -> Iterator[Concern]:
        """Yield a concern for each changed component whose paths or files are not what `lock` would record.

        A component's name and version are checked elsewhere, against its release.
        """
        recorded = self._new.components
        expected = self._expected.components
        for key in sorted(recorded.keys() | expected.keys()):
            is_changed = key in self._gained_paths or recorded.get(key) != self._old_components.get(key)
            if is_changed and _paths_and_files(recorded.get(key)) != _paths_and_files(expected.get(key)):
                yield Concern(
                    to_text(self._path), "has a library whose paths or files in the lock are not the ones detected", key
                )


def _paths_and_files(component: Component | None) -> tuple[tuple[bytes, ...], Listing | None] | None:
    return None if component is None else (component.paths, component.files)


def _is_unchanged(old: SideCopy, new: SideCopy) -> bool:
    """Return whether a copy is the same on both sides. Exclude patterns are compared once, for the whole entry."""
    return (
        old.copy._replace(exclude=()) == new.copy._replace(exclude=())
        and old.manifest_sections == new.manifest_sections
        and _bundling_package(old) == _bundling_package(new)
    )


def _is_fetched_by_own_name(side_copy: SideCopy) -> bool:
    """Return whether a copy's release is the registry package that has the copy's own package URL."""
    return side_copy.request is not None and side_copy.request.origin.public == side_copy.copy.identity.purl


def _bundling_package(side_copy: SideCopy) -> str | None:
    """Return the package URL of the package that bundles a copy, or None if it is not bundled."""
    if side_copy.library and side_copy.library.carrier:
        return side_copy.library.carrier.purl
    return None


def _files_of(side_copy: SideCopy | None) -> Listing:
    if side_copy is None:
        return {}
    return side_copy.copy.files or {}


def _copies_by_key(path: bytes, entry: PathEntry, side: Side) -> dict[str | None, SideCopy]:
    """Return an entry's copies on one side. An entry that has its own proof, or no file list, is a single copy."""
    is_one_copy = entry.proof is not None or entry.files is None
    copies = [Copy.of_entry(path, entry)] if is_one_copy else copies_in(path, entry)

    directory = Directory.as_locked(side.contents, path, entry)
    directory.locked = entry.components
    libraries: dict[str, Library] = survey(directory, WITH_MANIFESTS) if entry.split else {}

    side_copies = {}
    for copy in copies:
        library = libraries.get(copy.key or "")
        request = None if copy.files is None else request_for(copy, copy.proof, library, side.contents)
        side_copies[copy.key] = SideCopy(copy, entry, library, request)
    return side_copies


def _with_file_list(path: bytes, side: Side) -> PathEntry:
    """Return one side's entry. If it was locked with `--no-files`, fill in its file list where that is possible."""
    entry = side.lock.paths[path]
    if entry.files is not None:
        return entry

    project = side.contents.project
    files = History(project, [path], side.commit).locked_files(path, entry)
    if files is None and side.commit is None:
        files = WorkTree(project, [path]).read([scope_of(path, entry)])[0].files
    if files is None or not entry.split:
        return entry._replace(files=files)

    directory = Directory(side.contents, path, files, [])
    with_files = split_into_components(directory, entry._replace(files=files, split=None), entry).entry
    # Splitting also identifies each library afresh, but the review must see the identities that the lock records.
    for key in entry.components.keys() & with_files.components.keys():
        with_files = with_copy_fields(with_files, key, identity=entry.components[key].identity)
    return with_files


def add_diffs(base: Side, head: Side, root: bytes, changes: list[Change]) -> list[Change]:
    """Return the changes under `root` with their diffs. A file that is unchanged, and only newly locked, gets none."""
    needing_diff = [change for change in changes if not _is_only_newly_locked(change, root, base)]
    with_diff = {change.path: change for change in explain_changes(head.contents, root, needing_diff, with_diff=True)}
    return [with_diff.get(change.path, change) for change in changes]


def _is_only_newly_locked(change: Change, root: bytes, base: Side) -> bool:
    """Return whether a file that the branch added to the lock was already in the base, with the same content."""
    if change.change != "added":
        return False
    old_data = base.contents.in_revision(base.commit or b"", join(root, listing_key(change.path)), MAX_COMPARED_SIZE)
    if old_data is None or not change.new:
        return False
    return matches_node(old_data, change.new)
