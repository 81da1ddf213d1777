"""Takes a changed entry apart: the copies to judge, and what belongs to none of them."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.causes import LARGEST_EXPLAINED
from ...core.listing import Change, Listing, Node, compare, is_content, name_of
from ...core.names import count, join, to_text
from ...ecosystem_base.ecosystem import behavior_of, behaviors
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import WITH_MANIFESTS, survey
from ...entries.paths.components import split, with_copy
from ...entries.paths.identities import identity_now
from ...entries.paths.previous_state import History
from ...entries.paths.scopes import scope_of
from ...lockfile.copies import Copy, by_copy, copies_in, owners_in, predecessors, unowned_files
from ...lockfile.model import Component, Identity, PathEntry, beside
from ...project.explain import explained
from ...project.results import DRIFT, PATH, Details, Result, result_for
from ...project.worktree import WorkTree
from ...provenance.upstreams.requests import request_for
from ..widening import gained_paths, widened
from .model import Concern, Pair, Side, SideCopy
from .stanzas import Stanzas


class ChangedEntry:
    def __init__(self, path: bytes, base: Side, head: Side) -> None:
        self._path, self._base, self._head = path, base, head
        self._new = _with_file_list(path, head)
        locked = _with_file_list(path, base) if path in base.lock.paths else None
        # Only a release tells of some paths. The base is drawn as the branch is, and those libraries are all judged.
        self._gained = gained_paths(locked, self._new) if locked else {}
        self._old = widened(locked, self._gained) if locked else None
        self._expected = self._as_lock_would_write_it()
        self._earlier = predecessors(self._old_components, self._new.components)
        self._olds = _copies(path, self._old, base) if self._old else {}
        self._news = _copies(path, self._new, head)

    @property
    def _old_components(self) -> dict[str, Component]:
        return self._old.components if self._old else {}

    def _as_lock_would_write_it(self) -> PathEntry:
        """The branch wrote its lock, so the entry is made again from the base's entry and the branch's files."""
        new = self._new
        directory = Directory.as_locked(self._head.contents, self._path, new)
        whole = new._replace(split=None, identity=self._old and identity_now(directory, self._old, new.swhid))
        if not new.split or new.files is None:
            return whole
        return split(directory, whole, self._old or new).entry

    def pairs(self) -> Iterator[Pair]:
        before = by_copy(self._new, self._old.files or {}) if self._old else {}
        for key, new in self._news.items():
            old = self._predecessor(key) or self._superseded(new.copy)
            if old is None or key in self._gained or _state(old) != _state(new):
                old = self._by_its_carrier(old, new) if old else None
                files = old.copy.files if old and old.copy.base == new.copy.base else before.get(key)
                yield Pair(old, new, files or _files_of(old), self._expected_identity(new.copy))

    def _by_its_carrier(self, old: SideCopy, new: SideCopy) -> SideCopy:
        """An older lock may have proven a bundled package under its own name."""
        if not (_carrier(old) and _is_asked_by_name(old)) or _is_asked_by_name(new):
            return old
        copy = old.copy._replace(proof=None)
        return old._replace(copy=copy, wanted=request_for(copy, None, old.library, self._base.contents))

    def _predecessor(self, key: str | None) -> SideCopy | None:
        if key is None:
            return self._olds.get(None)
        return self._olds.get(self._earlier[key]) if key in self._earlier else None

    def _superseded(self, copy: Copy) -> SideCopy | None:
        earlier = (each.copy for each in self._olds.values())
        old = behavior_of(copy.identity).previous_version(copy, earlier)
        return self._olds[old.key] if old else None

    def _expected_identity(self, copy: Copy) -> Identity:
        if copy.key is None:
            return Copy.of_entry(self._path, self._expected).identity
        return self._expected.components[copy.key].identity if copy.key in self._expected.components else copy.identity

    def rows(self) -> Iterator[Result]:
        """For what no release can account for."""
        if None in self._news:
            return
        kept = {self._earlier.get(key or "") for key in self._news}
        for key, gone in self._olds.items():
            if key is not None and key not in kept:
                row = result_for(gone.copy, DRIFT).with_details(
                    Details(change="removed", old_version=gone.version, version=None)
                )
                yield row.with_details(Details(summary=count(len(_files_of(gone)), "file") + " no longer locked"))
        if changes := self._unowned_changes():
            row = Result(
                to_text(self._path), PATH, DRIFT, changes=with_diffs(self._base, self._head, self._path, changes)
            )
            yield row.with_details(
                Details(change="changed", summary=f"{count(len(changes), 'file')} in no library, so not proven")
            )

    def _unowned_changes(self) -> list[Change]:
        """But for what a tool writes beside a bumped library."""
        before, after = self._unowned_before(), unowned_files(self._new)
        if before == after:
            return []
        old, new = (self._old.files if self._old else None) or {}, self._new.files or {}
        were_due, are_due = self._due(old, new, self._base), self._due(new, old, self._head)
        gone, come = were_due - are_due, are_due - were_due
        kept = {name: node for name, node in before.items() if (name, node) not in gone}
        return compare(kept, {name: node for name, node in after.items() if (name, node) not in come or name in kept})

    def _due(self, files: Listing, others: Listing, side: Side) -> set[tuple[bytes, Node]]:
        due = set()
        for tool in behaviors():
            due |= tool.files_outside_libraries(self._path, files, others, side.contents)
        return due

    def _unowned_before(self) -> Listing:
        if self._old is None or self._old.split:
            return unowned_files(self._old) if self._old else {}
        owner, files = owners_in(self._new), self._old.files or {}
        return {name: node for name, node in files.items() if not owner(name) and name not in self._new.manifests}

    def concerns(self, stanzas: Stanzas) -> Iterator[Concern]:
        if self._old is None:
            return
        old, new = self._old, self._new
        for manifest in sorted(old.manifests.keys() | new.manifests.keys()):
            if old.manifests.get(manifest) != new.manifests.get(manifest):
                yield Concern(to_text(beside(self._path, manifest)), "has changed in more than its libraries")
        if None not in self._news and (old.identity, old.proof) != (new.identity, new.proof):
            yield Concern(to_text(self._path), "has another name or proof as a whole")
        yield from self._misdrawn_components()
        yield from stanzas.of_uncopied(self._path, old, new)

    def _misdrawn_components(self) -> Iterator[Concern]:
        """Whatever the branch changed of a component, `lock` would have written so too."""
        found, expected = self._new.components, self._expected.components
        for key in sorted(found.keys() | expected.keys()):
            is_changed = key in self._gained or found.get(key) != self._old_components.get(key)
            if is_changed and _outline(found.get(key)) != _outline(expected.get(key)):
                yield Concern(to_text(self._path), "has a component that its files do not bear out", key)


def _outline(component: Component | None) -> object:
    """A copy's name is checked later, against its release."""
    return None if component is None else (component.paths, component.files)


def _state(held: SideCopy) -> object:
    return held.copy._replace(exclude=()), held.stanzas, _carrier(held)


def _is_asked_by_name(held: SideCopy) -> bool:
    return held.wanted is not None and held.wanted.origin.public == held.copy.identity.purl


def _carrier(held: SideCopy) -> str | None:
    return held.library.carrier.purl if held.library and held.library.carrier else None


def _files_of(held: SideCopy | None) -> Listing:
    return (held.copy.files if held else None) or {}


def _copies(path: bytes, entry: PathEntry, side: Side) -> dict[str | None, SideCopy]:
    """An entry that is proven whole, or that has no file list, is one copy."""
    is_one_copy = entry.proof is not None or entry.files is None
    copies = [Copy.of_entry(path, entry)] if is_one_copy else copies_in(path, entry)
    directory = Directory.as_locked(side.contents, path, entry)
    directory.locked = entry.components
    libraries: dict[str, Library] = survey(directory, WITH_MANIFESTS) if entry.split else {}
    found = {}
    for copy in copies:
        library = libraries.get(copy.key or "")
        wanted = None if copy.files is None else request_for(copy, copy.proof, library, side.contents)
        found[copy.key] = SideCopy(copy, entry, library, wanted)
    return found


def _with_file_list(path: bytes, side: Side) -> PathEntry:
    """An entry that was locked with --no-files, as it would be with them, if its files can be found."""
    entry, project = side.lock.paths[path], side.contents.project
    if entry.files is not None:
        return entry
    files = History(project, [path], side.commit).locked_files(path, entry)
    if files is None and side.commit is None:
        files = WorkTree(project, [path]).read([scope_of(path, entry)])[0].files
    if files is None or not entry.split:
        return entry._replace(files=files)
    listed = split(Directory(side.contents, path, files, []), entry._replace(files=files, split=None), entry).entry
    for key in entry.components.keys() & listed.components.keys():
        listed = with_copy(listed, key, identity=entry.components[key].identity)
    return listed


def with_diffs(base: Side, head: Side, root: bytes, changes: list[Change]) -> list[Change]:
    """A file that the base had too, and that is only newly locked, gets none."""

    def is_old(change: Change) -> bool:
        path = join(root, name_of(change.path))
        data = (
            base.contents.in_revision(base.commit or b"", path, LARGEST_EXPLAINED) if change.change == "added" else None
        )
        return bool(data is not None and change.new and is_content(data, change.new))

    shown = explained(head.contents, root, [change for change in changes if not is_old(change)], with_diff=True)
    by_path = {change.path: change for change in shown}
    return [by_path.get(change.path, change) for change in changes]
