"""Compares what two locks guard, and the rules by which copies are adapted."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from ...core.causes import to_lf
from ...core.listing import abbreviated, hex_of
from ...core.names import join, sample, to_text
from ...core.versions import version_order
from ...git.diffs import Versions, unified_diffs
from ...lockfile.copies import copies_in
from ...lockfile.model import ENVIRONMENT, Each, Lock, PackageEntry, PathEntry, beside
from ...project.results import DRIFT, PACKAGE, REPOSITORY, Result
from .model import Concern, Side


def concerns(base: Side, head: Side) -> Iterator[Concern]:
    old, new = base.lock, head.lock
    for path in sorted(set(old.places)):
        if any(path in before and path not in after for before, after in _sections(old, new)):
            yield Concern(
                to_text(path), "is no longer locked" if path not in new.places else "is now locked in another way"
            )
    for path in sorted(old.each.keys() & new.each.keys()):
        yield from _scope(path, old.each[path], new.each[path])
        for child in sorted({*new.each[path].own} - {*old.each[path].own}):
            yield Concern(to_text(join(path, child)), "is now the project's own, and needs no entry")
    for path in sorted(old.paths.keys() & new.paths.keys()):
        yield from _entry(path, old.paths[path], new.paths[path])
        yield from _rules(path, base, head)
    for path in sorted(old.repositories.keys() & new.repositories.keys()):
        before, after = old.repositories[path], new.repositories[path]
        if (before.origin, before.source) != (after.origin, after.source):
            yield Concern(to_text(path), "has another origin", f"{before.origin} → {after.origin}")
    if old.all_packages and not new.all_packages:
        yield Concern(ENVIRONMENT, "is no longer closed")
    if old.resolver and old.resolver.path != (new.resolver and new.resolver.path):
        yield Concern(to_text(old.resolver.path), "is no longer followed")
    for name in sorted(old.packages):
        yield from _package(name, old.packages[name], new.packages.get(name))


def _sections(old: Lock, new: Lock) -> list[tuple[Collection[bytes], Collection[bytes]]]:
    return [(old.each, new.each), (old.paths, new.paths), (old.repositories, new.repositories)]


def _scope(path: bytes, old: Each | PathEntry, new: Each | PathEntry) -> Iterator[Concern]:
    name = to_text(path)
    yield from (Concern(name, "has a new exclude", pattern) for pattern in new.exclude if pattern not in old.exclude)
    # Dropping or moving a negation excludes more, too.
    still_there = tuple(each for each in old.exclude if each in new.exclude or each.startswith("!"))
    if tuple(each for each in new.exclude if each in old.exclude) != still_there:
        yield Concern(name, "has other exceptions to its excludes", ", ".join(new.exclude))
    if old.source != new.source:
        yield Concern(name, "has another source", f"{old.source} → {new.source}")


def _entry(path: bytes, old: PathEntry, new: PathEntry) -> Iterator[Concern]:
    name = to_text(path)
    yield from _scope(path, old, new)
    if old.files is not None and new.files is None:
        yield Concern(name, "has lost its file list")
    if old.split and not new.split:
        yield Concern(name, "is no longer split into libraries")
    for manifest in sorted(old.manifests.keys() | new.manifests.keys()):
        if old.manifests.get(manifest) != new.manifests.get(manifest):
            yield Concern(to_text(beside(path, manifest)), "has changed in more than its libraries")


def _rules(path: bytes, base: Side, head: Side) -> Iterator[Concern]:
    """Whether or not a copy changed with them: a rule that is planted now would explain an edit later."""
    first, second = (side.prover.adaptations.settings(path) for side in (base, head))
    if (first.namespace, first.substitutions) != (second.namespace, second.substitutions):
        rules = [
            f"{match} → {replace}"
            for match, replace in second.substitutions
            if (match, replace) not in first.substitutions
        ]
        yield Concern(
            to_text(path), "has other rewrite rules in [tool.vendoring]", "; ".join(rules) or second.namespace
        )
    old, new = (_patch_files(path, side) for side in (base, head))
    for file in sorted(old.keys() | new.keys()):
        if old.get(file) != new.get(file):
            what = (
                "is a changed patch file"
                if file in old and file in new
                else "is a new patch file"
                if file in new
                else "is no longer a patch file"
            )
            before = _effect(old[file]) if file in old else None
            diff = unified_diffs([Versions(file, before, _effect(new.get(file, b"")))], context=1).get(file)
            yield Concern(to_text(file), what, None if diff else "only in its context and line numbers", diff or None)


def _effect(patch: bytes) -> bytes:
    """The lines that it adds and removes, under their files' names. A refreshed patch changes most of the rest."""
    return b"".join(re.findall(rb"(?m)^[-+].*\n?", patch))


def _patch_files(path: bytes, side: Side) -> dict[bytes, bytes]:
    adaptations = side.prover.adaptations
    places = {
        place for copy in copies_in(path, side.lock.paths[path]) if copy.upstream for place in copy.upstream.patches
    }
    places |= set(filter(None, [adaptations.settings(path).patches]))
    return {file: to_lf(data) for place in places for file, data in adaptations.patch_files(place).items()}


def _package(name: str, old: PackageEntry, new: PackageEntry | None) -> Iterator[Concern]:
    if new is None:
        yield Concern(name, "is no longer locked")
        return
    if new.optional and not old.optional:
        yield Concern(name, "may now be absent")
    yield from (Concern(name, "has a new exemption", each) for each in new.exempt if each not in old.exempt)
    if (new.version_only and not old.version_only) or {*new.unbuilt} - {*old.unbuilt}:
        yield Concern(name, "has a new exemption", "only its version is checked")
    omitted = [
        {(path, digests) for detail in each.details.values() for path, digests in detail.omits.items()}
        for each in (old, new)
    ]
    if paths := sorted({path for path, _ in omitted[1] - omitted[0]}):
        yield Concern(name, "has an id that leaves files out", sample(paths))
    if old.url != new.url:
        yield Concern(name, "has another origin", f"{old.url or 'the index'} → {new.url or 'the index'}")
    for version in sorted(old.versions.keys() & new.versions.keys()):
        if any(
            old.versions[version].get(platform, swhid) != swhid for platform, swhid in new.versions[version].items()
        ):
            yield Concern(name, "has new bytes under its old version", version)
    oldest = min(old.versions, key=version_order)
    newest = [max(each.versions, key=version_order) for each in (old, new)]
    if version_order(newest[1]) < version_order(newest[0]) or any(
        version_order(each) < version_order(oldest) for each in new.versions
    ):
        yield Concern(name, "is downgraded", f"{', '.join(old.versions)} → {', '.join(new.versions)}")


def pins(old: Lock, new: Lock) -> Iterator[Result]:
    """Packages and submodules that changed. They are listed, not proven."""
    for path, pin in sorted(new.repositories.items()):
        if pin != (before := old.repositories.get(path)):
            was, now = (each and (each.ref or abbreviated(hex_of(each.swhid))) for each in (before, pin))
            row = Result(to_text(path), REPOSITORY, DRIFT, before.swhid if before else None, pin.swhid)
            yield row.detailed(
                change="bumped" if before else "added", old_version=was, version=now, summary="not proven"
            )
    for name, package in sorted(new.packages.items()):
        if package != (earlier := old.packages.get(name)):
            was, now = (", ".join(sorted(each.versions)) if each else None for each in (earlier, package))
            change = "added" if was is None else "changed" if was == now else "bumped"
            yield Result(name, PACKAGE, DRIFT).detailed(
                change=change, old_version=was, version=now, summary="not proven"
            )
