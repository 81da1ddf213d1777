"""Proves the libraries that a branch changed, and leaves only what upstream does not account for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...core.listing import UNKNOWN_FILE, Change, Listing, compare, is_content, mode_of, name_of
from ...core.names import count, join, sample, to_text
from ...errors import SwhidError, unless_error
from ...git.merging import merge
from ...lockfile.copies import Copy, by_copy, copies_in, owners_in, predecessors, unowned_files
from ...lockfile.model import IMPORTS, PATCH_FILE, PathEntry
from ...manifests.model import Directory
from ...manifests.survey import WITH_MANIFESTS, survey
from ...project.explain import explained
from ...project.results import DRIFT, ERROR, OK, PATH, Result, row_for
from ...upstreams.comparison import Comparison
from ...upstreams.fetching import Fetched, fetch, fetch_all, scratch_folder
from ...upstreams.identities import version_of
from ...upstreams.proofs import dropped_patches, moved_anchor, newly_left_out, newly_placed, wanted_for
from ...upstreams.releases import NotPublic, RefIsGone, Release, place_in
from .model import Concern, Side
from .trust import Claimed, doubts, history_doubts, misstatements


class _Pair(NamedTuple):
    old: Claimed | None
    new: Claimed
    before: Listing  # what the base had where the copy now is
    is_trusted: bool


class Libraries:
    def __init__(self, base: Side, head: Side) -> None:
        self._base, self._head = base, head
        self._root = head.prover.contents.project.root
        self.concerns: list[Concern] = []
        self.rows: list[Result] = []
        self._pairs: list[_Pair] = []
        for path, entry in sorted(head.lock.paths.items()):
            if entry != base.lock.paths.get(path):
                self._pair_up(path, base.lock.paths.get(path), entry)

    def _pair_up(self, path: bytes, old: PathEntry | None, new: PathEntry) -> None:
        olds = _claims(path, old, self._base) if old else {}
        news = _claims(path, new, self._head)
        earlier = predecessors(old.components if old else {}, new.components)
        before = by_copy(new, old.files or {}) if old else {}
        for key, claimed in news.items():
            old_key = earlier.get(key) if key else None
            was = olds.pop(old_key, None) if old_key or key is None else None
            if was is None or was.copy._replace(exclude=()) != claimed.copy._replace(exclude=()):
                found = [*(doubts(was, claimed, self._root) if was else ()), *misstatements(claimed)]
                self.concerns += found
                files = (
                    was.copy.files
                    if was and was.copy.base == claimed.copy.base and was.copy.files
                    else before.get(key, {})
                )
                self._pairs.append(
                    _Pair(was, claimed, files or (was and was.copy.files) or {}, bool(was and not found))
                )
        for gone in olds.values():
            if gone.copy.key and new.split:
                row = row_for(gone.copy, DRIFT).detailed(change="removed", old_version=gone.version, version=None)
                self.rows.append(row.detailed(summary=count(len(gone.copy.files or ()), "file") + " no longer locked"))
        if new.split and None not in news:
            self._note_the_rest(path, old, new)

    def _note_the_rest(self, path: bytes, old: PathEntry | None, new: PathEntry) -> None:
        """Files in no library, and what manifests say of libraries that were not bumped."""
        owner = owners_in(new)
        before = (
            unowned_files(old)
            if old and old.split
            else {
                name: node
                for name, node in ((old and old.files) or {}).items()
                if not owner(name) and name not in new.manifests
            }
        )
        if changes := compare(before, unowned_files(new)):
            row = Result(to_text(path), PATH, DRIFT, changes=self._with_diffs(path, changes))
            self.rows.append(
                row.detailed(change="changed", summary=f"{count(len(changes), 'file')} in no library, so not proven")
            )
        for key in sorted({*new.components, *old.components}) if old and old.split else ():
            was, now = (each.components.get(key) if each else None for each in (old, new))
            part = now or was
            is_listed_alone = not (was and was.paths) and not (now and now.paths)
            is_same_release = was and now and was.identity.release == now.identity.release
            # go lists the packages that are imported, and the modules that give none.
            if (
                part
                and part.identity.found_by != "go"
                and (was and was.stanzas) != (now and now.stanzas)
                and (is_listed_alone or is_same_release)
            ):
                self.concerns.append(Concern(to_text(path), "has a manifest that says something new of a library", key))

    def judge(self, offline: bool) -> None:
        with scratch_folder() as scratch:
            fetched = fetch_all((pair.new.wanted for pair in self._pairs if pair.new.wanted and not offline), scratch)
            self.rows[:0] = [self._row(pair, fetched, scratch, offline) for pair in self._pairs]

    def _row(self, pair: _Pair, fetched: Fetched, scratch: str, offline: bool) -> Result:
        old, new, before, is_trusted = pair
        changes = [each for change in compare(before, new.copy.files or {}) for each in _without_rename(change)]
        is_bump = old and (
            old.version != new.version
            or (old.wanted and new.wanted and old.wanted[:3] != new.wanted[:3] and not new.version)
        )
        row = row_for(new.copy, DRIFT)._replace(expected=old and old.copy.swhid, actual=new.copy.swhid)
        row = row.detailed(
            change="bumped" if is_bump else "changed" if old else "added",
            old_version=old and old.version,
            version=new.version,
        )
        licences = old and old.copy.identity.license, new.copy.identity.license
        row = row.detailed(old_license=licences[0], license=licences[1])
        problem, status = "--offline proves nothing" if offline else "it has no known upstream", DRIFT
        if new.wanted in fetched and new.wanted:
            try:
                return self._proven(row, pair, changes, unless_error(fetched[new.wanted]), scratch)
            except SwhidError as error:
                is_outage = is_trusted and not isinstance(error, (NotPublic, RefIsGone))
                problem, status = str(error), ERROR if is_outage else DRIFT
        shown = self._with_diffs(new.copy.root, changes) if old and not (offline and is_bump) else changes
        summary = (
            f"{count(len(changes), 'changed file')}, not proven"
            if new.copy.files is not None
            else "changed, with no file list"
        )
        return row._replace(status=status, changes=shown, notes=[problem, *_reasons(new.copy, changes)]).detailed(
            summary=summary
        )

    def _proven(self, row: Result, pair: _Pair, changes: list[Change], release: Release, scratch: str) -> Result:
        old, new, _, is_trusted = pair
        assert new.wanted
        if moved := moved_anchor(new.wanted, release):
            raise RefIsGone(moved)
        record = new.copy.upstream
        comparison = self._head.prover.compare(
            new.copy, new.entry, release, place_in(record) if record else None, record or (old and old.copy.upstream)
        )
        if old and is_trusted and (found := list(history_doubts(old, new, release, scratch))):
            self.concerns += found
            is_trusted = False
        changed = {name_of(change.path) for change in changes}
        is_same_release = old and old.wanted and old.wanted[:2] == new.wanted[:2] and old.version == new.version
        open_ones = [
            each
            for each in comparison.changes
            if not each.cause and (name_of(each.path) in changed or not is_same_release)
        ]
        unaccounted, carried = (
            self._less_carried(open_ones, pair, comparison, scratch) if old and is_trusted else (open_ones, [])
        )
        if new.wanted.origin.path and not is_trusted:  # a stranger's lock must not get this machine's files printed
            unaccounted = self._with_diffs(
                new.copy.root, [each._replace(old=None, old_path=None) for each in unaccounted]
            )
        unaccounted += [
            each for find in (newly_left_out, newly_placed) for each in find(comparison, new.copy, old and old.copy)
        ]
        # A tool that vendors a release may change these, but a branch has no call to: white space can matter.
        cosmetic = [
            each
            for each in comparison.changes
            if each.cause not in (None, IMPORTS, PATCH_FILE) and name_of(each.path) in changed
        ]
        unaccounted += map(comparison.with_diff, cosmetic) if is_same_release else ()
        others = changed & {*carried, *(name_of(each.path) for each in unaccounted)}
        summary = f"{len(changed) - len(others)} of {len(changed)} changed files are upstream's"
        notes = [f"local patches carried over unchanged: {sample(carried)}"] if carried else []
        if cosmetic and not is_same_release:
            notes.append(f"not upstream's in mode or white space: {sample([each.path for each in cosmetic])}")
        notes += dropped_patches(comparison, old and old.copy)
        notes += [] if old else ["it is new, so someone must choose to trust it"]
        is_relabelled = old and is_same_release and old.copy.identity.license not in (None, new.copy.identity.license)
        notes += ["its licence changed, though its release did not"] if is_relabelled else []
        status = OK if is_trusted and not (unaccounted or is_relabelled) else DRIFT
        row = row._replace(status=status, changes=unaccounted, notes=[*notes, *_reasons(new.copy, unaccounted)])
        return row.detailed(summary=summary, proven_against=version_of(release) or release.origin)

    def _less_carried(
        self, changes: list[Change], pair: _Pair, new: Comparison, scratch: str
    ) -> tuple[list[Change], list[bytes]]:
        """Set aside each file that is just the base's patch on the new release. The rest are shown against that."""
        was = pair.old
        if not (changes and was and was.wanted):
            return changes, []
        release = new.release if was.wanted == pair.new.wanted else fetch(was.wanted, scratch)
        record = was.copy.upstream
        old = self._base.prover.compare(was.copy, was.entry, release, place_in(record) if record else None, record)
        patched = {name_of(change.path) for change in old.changes if not change.cause}
        left, carried = [], []
        for change in changes:
            name = name_of(change.path)
            if name not in patched:
                left.append(change)
                continue
            ours, sides = old.ours(name), (old.expected.get(name), new.expected.get(name))
            if ours is None or sides[0] is None or sides[1] is None:  # too large to merge
                is_carried = (old.files[name], old.release.files.get(old.sources.get(name, b"/"))) == (
                    change.new,
                    change.old,
                )
            else:
                merged, is_clean = merge(sides[0], ours, sides[1])
                is_carried = (
                    is_clean and merged == new.ours(name) and mode_of(old.files[name]) == mode_of(new.files[name])
                )
                change = new.with_diff(change, merged) if is_clean else change
            if is_carried:
                carried.append(name)
            else:
                left.append(change)
        return left, carried

    def _with_diffs(self, root: bytes, changes: list[Change]) -> list[Change]:
        """A file that the base had too, and that is only newly locked, gets none."""

        def is_old(change: Change) -> bool:
            data = self._base.prover.contents.at(join(root, name_of(change.path))) if change.change == "added" else None
            return bool(data is not None and change.new and is_content(data, change.new))

        contents = self._head.prover.contents
        return [
            change if is_old(change) else explained(contents, root, [change], with_diff=True)[0] for change in changes
        ]


def _claims(path: bytes, entry: PathEntry, side: Side) -> dict[str | None, Claimed]:
    contents = side.prover.contents
    files = (entry.files or {}) | {name: UNKNOWN_FILE for name in entry.manifests if not name.startswith(b"../")}
    libraries = survey(Directory(contents, path, files, []), WITH_MANIFESTS) if entry.split else {}
    claims = {}
    for copy in copies_in(path, entry):
        library = libraries.get(copy.key or "")
        claims[copy.key] = Claimed(copy, entry, library, wanted_for(copy, copy.upstream, library, contents))
    return claims


def _without_rename(change: Change) -> list[Change]:
    if change.old_path is None:
        return [change]
    return [Change(change.old_path, "removed", old=change.old), Change(change.path, "added", new=change.new)]


def _reasons(copy: Copy, changes: Iterable[Change]) -> list[str]:
    if copy.upstream is None:
        return []
    patches = (copy.upstream.patched.get(name_of(change.path)) for change in changes)
    reasons = dict.fromkeys(patch.reason if patch else copy.upstream.reason for patch in patches)
    return [f"the branch's reason, which approves nothing: {reason}" for reason in reasons if reason]
