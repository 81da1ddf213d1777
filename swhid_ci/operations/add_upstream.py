"""`add --upstream`: fetches an upstream and records how each copy relates to it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..core.identifiers import Swhid
from ..core.listing import Change, name_of
from ..core.names import count, display, join, sample, to_text
from ..errors import SwhidError
from ..lockfile.copies import Copy, copy_of
from ..lockfile.model import IMPORTS, PATCH_FILE, Identity, PathEntry, Upstream
from ..paths.components import Draft, taking, with_copy
from ..paths.mint import Minter
from ..project.contents import contents_of
from ..project.edit import Edit
from ..project.results import DRIFT, Unexplained, change_lines, row_for
from ..upstreams.fetching import ARCHIVE_NAME, fetch, fetch_address, scratch_folder
from ..upstreams.git.history import best_refs
from ..upstreams.git.upstream import GitUpstream
from ..upstreams.identities import identity_after
from ..upstreams.origins import Origin, origin_of_argument
from ..upstreams.placement import locate
from ..upstreams.proofs import Prover, record_of, standing_reasons, tally, unrelated
from ..upstreams.releases import REGISTRY, Release, Wanted
from .declare import Target
from .lock import is_checkout, requests_for


class Claim(NamedTuple):
    """What the user says of where copies came from. Patches and a namespace that are None stay as they were."""

    source: str
    ref: str | None = None
    subdir: str | None = None
    reason: str | None = None
    patches: Sequence[str] | None = None
    namespace: str | None = None
    force: bool = False
    place: bytes | None = None  # in the release; given by `update`, which has itself carried the patches over


def add_with_upstream(edit: Edit, chosen: Sequence[Target], claim: Claim, exclude: tuple[str, ...] | None) -> None:
    origin = origin_of_argument(claim.source, edit.project.root)
    recorder = Recorder(edit, chosen, exclude)
    with scratch_folder() as scratch:
        recorder.record(_fetch(edit, origin, claim, recorder.copies, recorder.drafts, scratch), claim)
    if origin.url.partition("?")[2] != origin.public.partition("?")[2]:
        edit.warnings.append(f"the URL's query could hold a token, so `audit` will fetch {display(origin.public)}")
    if origin.public.startswith("file://"):
        edit.warnings.append("the upstream is a path on this machine, so `audit` works nowhere else; prefer its URL")


class Recorder:
    """Reads the chosen copies as they now are; `record` locks them as copies of a release."""

    def __init__(self, edit: Edit, chosen: Sequence[Target], exclude: tuple[str, ...] | None) -> None:
        for path in {path for path, _ in chosen}:
            if is_checkout(edit, path):
                raise SwhidError(f"{display(path)} is a repository, pinned by its commit; drop --upstream")
        self._edit, self._minter = edit, Minter(edit, requests_for(edit, [path for path, _ in chosen], exclude, True))
        self.drafts = self._minter.drafts(list(self._minter.readings))
        self._entries = {
            path: _as_now(edit, path, draft.entry, [key for each, key in chosen if each == path])
            for path, draft in self.drafts.items()
        }
        self.copies = [copy_of(path, self._entries[path], key) for path, key in chosen]

    def record(self, release: Release, claim: Claim) -> None:
        edit, entries, summaries = self._edit, self._entries, []
        with contents_of(edit.project) as contents:
            prover = Prover(contents)
            for copy in self.copies:
                locked = edit.lock.paths.get(copy.entry)
                old = (
                    copy_of(copy.entry, locked, copy.key) if locked and copy.key in (None, *locked.components) else None
                )
                record, summary = _record(edit, prover, copy, entries[copy.entry], old, release, claim)
                identity = identity_after(copy, release, edit.lock)
                is_anonymous = copy.key is None and identity == Identity(to_text(copy.entry))
                entries[copy.entry] = with_copy(
                    entries[copy.entry], copy.key, upstream=record, identity=None if is_anonymous else identity
                )
                summaries += summary
        self._minter.store(entries)
        edit.lines += summaries


def _as_now(edit: Edit, path: bytes, now: PathEntry, keys: list[str | None]) -> PathEntry:
    """The entry with the chosen copies as their files now are, and its other components as they are locked."""
    locked = edit.lock.paths.get(path)
    if locked is None or not locked.split or (None in keys and locked.upstream):
        return now
    if None in keys:
        raise SwhidError(
            f"{display(path)} holds several libraries; give --upstream for one of them, or run `swhid-ci prove`"
        )
    if gone := [key for key in keys if key and not (key in now.components and now.components[key].paths)]:
        raise SwhidError(f"{sample(gone)} is no longer in {display(path)}; run `swhid-ci lock` first")
    return taking(locked, now, [key for key in keys if key])


def _record(
    edit: Edit, prover: Prover, copy: Copy, entry: PathEntry, old: Copy | None, release: Release, claim: Claim
) -> tuple[Upstream, list[str]]:
    before = old.upstream if old else None
    rules = _rules(edit, claim, before)
    place = claim.place
    if place is None:
        place = locate(release.files, claim.subdir, copy.root, copy.files or {}, release.origin)
    comparison = prover.compare(copy, entry, release, place, rules)
    is_known = before and Swhid.parse(before.swhid).origin == release.origin
    if not (claim.force or is_known or comparison.is_related):
        raise unrelated(copy, release)
    changes = {
        name_of(change.path): change for change in comparison.changes if change.cause not in (IMPORTS, PATCH_FILE)
    }
    if marked := [change.path for change in changes.values() if "\n+<<<<<<< ours" in (change.diff or "")]:
        raise SwhidError(f"{sample(marked)} in {display(copy.place)} still has conflict markers; resolve them first")
    is_package = release.origin.startswith("pkg:") and claim.place is None
    reasons = (
        {**standing_reasons(comparison, old)}
        if is_package and not claim.reason
        else _reasons(changes, old, claim.reason)
    )
    unexplained = [change for name, change in changes.items() if not (change.cause or reasons.get(name))]
    summary = tally(comparison, {name for name, reason in reasons.items() if reason}, len(unexplained))
    row = row_for(copy, DRIFT)
    if unexplained and is_package:
        raise Unexplained(
            row._replace(
                changes=unexplained, notes=["Nothing was recorded. To record it, add --reason TEXT."]
            ).detailed(summary=summary)
        )
    if unexplained:
        names = sample([join(copy.root, name_of(change.path)) for change in unexplained])
        edit.warnings.append(f"no reason is recorded for {names}; run this again with --reason TEXT")
    why_pruned = claim.reason if claim.reason and not changes else before.reason if before else None
    record = record_of(comparison, reasons, why_pruned, rules)
    left_out = f", {count(len(comparison.left_out), 'file')} left out" if comparison.left_out else ""
    heading = f"{display(copy.place)}: {record.relation}{left_out}; upstream {record.swhid}"
    return record, [heading, f"  {summary}", *change_lines(row, list(changes.values()))]


def _rules(edit: Edit, claim: Claim, before: Upstream | None) -> Upstream:
    rules = before or Upstream("", None, "", {})
    if claim.namespace is not None:
        if claim.namespace and not all(part.isidentifier() for part in claim.namespace.split(".")):
            raise SwhidError(f"{display(claim.namespace)} is not a Python package's name; write it like pip._vendor")
        rules = rules._replace(namespace=claim.namespace or None)
    if claim.patches is not None:
        given = list(filter(None, claim.patches))
        if missing := [each for each in given if not os.path.exists(each)]:
            raise SwhidError(f"{sample(missing)} does not exist; give --patches a patch file, or a folder of them")
        rules = rules._replace(patches=tuple(map(edit.entry_path, given)))
    return rules


def _reasons(changes: dict[bytes, Change], old: Copy | None, reason: str | None) -> dict[bytes, str | None]:
    """`reason` goes to the patches that are new or changed; if none is, it replaces every reason."""
    kept = {name: patch.reason for name, patch in old.upstream.patched.items()} if old and old.upstream else {}
    if not reason:
        return kept
    locked = (old.files if old else None) or {}
    edited = {name for name, change in changes.items() if locked.get(name, change.new) != change.new}
    without_reason = {name for name in changes if not kept.get(name)}
    return kept | dict.fromkeys(edited | without_reason or changes, reason)


def _fetch(
    edit: Edit, origin: Origin, claim: Claim, copies: list[Copy], drafts: dict[bytes, Draft], scratch: str
) -> Release:
    first = copies[0]
    if origin.is_package:
        library = drafts[first.entry].libraries.get(first.key or "")
        hashes = library.hashes if library and first.identity.purl == origin.public else ()
        return fetch(Wanted(origin, REGISTRY, claim.ref, hashes=hashes), scratch)
    is_git = not re.search(ARCHIVE_NAME, origin.url)
    ref = claim.ref or (first.identity.commit if is_git else None)
    release = fetch_address(origin, ref, scratch, first.root, b"" in (first.files or {}))
    if not isinstance(release, GitUpstream) or ref is not None:
        return release
    refs = best_refs(origin, [copy.files or {} for copy in copies], release.files, scratch)
    rivals = [GitUpstream(origin, each, scratch) if each else release for each in refs]
    if rivals[1:]:  # they differ only in files that the copy has patched
        with contents_of(edit.project) as contents:
            prover = Prover(contents)
            rivals.sort(
                key=lambda each: sum(
                    prover.compare(copy, drafts[copy.entry].entry, each, None, None).distance for copy in copies
                )
            )
    if rivals[0].ref:
        edit.lines.append(f"took the tag {display(rivals[0].ref)}, which fits better than HEAD")
    return rivals[0]
