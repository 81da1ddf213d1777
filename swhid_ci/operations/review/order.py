"""Whether the release that a branch names follows the base's, by what the origin says of both."""

from __future__ import annotations

from typing import NamedTuple

from ...core.listing import core_of, hex_of
from ...core.names import normalise_package_name
from ...core.purls import Purl
from ...core.urls import project_at
from ...core.versions import is_commit_id, parse_version, version_order
from ...ecosystem_base.releases import Release, ReleaseRequest
from ...provenance.upstreams.fetching import fetch
from ...provenance.upstreams.git.queries import Lineage, lineage
from ...provenance.upstreams.git.upstream import GitUpstream
from ...provenance.upstreams.newer import is_tag
from ...provenance.upstreams.release_metadata import package_in, version_in, version_of
from .model import Concern, Pair

_DOWNGRADED, _REPLACED = "is downgraded", "has new bytes under its old version"


class Named(NamedTuple):
    """A release, and how one side asked for it."""

    wanted: ReleaseRequest
    release: Release


def not_a_later_release(pair: Pair, old: Named, new: Named, scratch: str) -> Concern | None:
    if isinstance(new.release, GitUpstream):
        return _in_git(pair, old, new, new.release.commit, scratch)
    return _of_another_project(pair, old, new) or _by_version(pair, old, new) or _another_wheel(pair, old, new, scratch)


def downgraded_by_its_own_word(pair: Pair, old: str | None) -> Concern | None:
    """For a copy that is not fetched, and so needs a person in any case."""
    new = pair.new.version
    if old is None or new is None or is_commit_id(old) or is_commit_id(new):
        return None
    order = _compared(old, new, pair.new.copy.identity.purl)
    return pair.concern(_DOWNGRADED, f"{old} → {new}") if order < 0 else None


def _of_another_project(pair: Pair, old: Named, new: Named) -> Concern | None:
    """An archive that holds a manifest says which package it is."""
    before, after = package_in(old.release), package_in(new.release)
    if before and after and normalise_package_name(before.name) != normalise_package_name(after.name):
        return pair.concern("is now another package", f"{before.name} → {after.name}")
    return None


def _by_version(pair: Pair, old: Named, new: Named) -> Concern | None:
    before, after = version_in(old.release) or "", version_in(new.release) or ""
    held = package_in(new.release)
    order = _compared(before, after, held.purl if held and held.purl else new.release.origin)
    if order < 0:
        return pair.concern(_DOWNGRADED, f"{before} → {after}")
    if order == 0 and _identifier(pair, old, is_new=False) != _identifier(pair, new, is_new=True):
        wheels = f", as the wheel {new.release.ref}" if new.release.ref != old.release.ref else ""
        return pair.concern(_REPLACED, after + wheels)
    return None


def _identifier(pair: Pair, named: Named, is_new: bool) -> str | None:
    """A plain file has no anchor, and its address gives both sides today's bytes, so the proofs must tell."""
    held = pair.new if is_new else pair.old
    return named.release.anchor or (core_of(held.copy.proof.swhid) if held and held.copy.proof else None)


def _compared(old: str, new: str, source: str | None) -> int:
    """Return 1 if `new` is the later, -1 if `old` is, and else 0. For a package URL, its registry's order applies."""
    package = Purl.parse_or_none(source)
    registry = package.type if package else None
    before, after = version_order(old, registry), version_order(new, registry)
    return (after > before) - (after < before)


def _another_wheel(pair: Pair, old: Named, new: Named, scratch: str) -> Concern | None:
    """Of a release's wheels, the base's kind passes, and the one that an installer takes unasked."""
    if new.wanted.ref in (None, old.release.ref):
        return None
    usual = fetch(new.wanted._replace(ref=None, anchor=None), scratch)
    if usual.ref == new.release.ref:
        return None
    return pair.concern("is now another of its release's wheels", f"{old.release.ref} → {new.release.ref}")


def _in_git(pair: Pair, old: Named, new: Named, commit: str, scratch: str) -> Concern | None:
    if old.release.anchor == new.release.anchor and old.release.ref == new.release.ref:
        return None
    if is_tag(old.wanted) and old.wanted.ref == new.wanted.ref:
        return pair.concern(_REPLACED, version_of(new.release))
    found = lineage(new.wanted.origin, commit, hex_of(old.release.anchor or "").decode(), scratch)
    if not found.is_published:
        return pair.concern("is at a commit that is on none of upstream's branches or tags", commit)
    what = _why_not_later(found, _Tags.of(old, new))
    return pair.concern(what, f"{version_of(old.release)} → {version_of(new.release)}") if what else None


class _Tags(NamedTuple):
    """What the names of two tags tell."""

    order: int = 0  # positive if the new one is higher; 0 if they cannot be compared
    are_one_series: bool = False  # of the same product
    has_lower_numbers: bool = False  # 1.2-fixed may follow 1.2, but 1.1 may not

    @classmethod
    def of(cls, old: Named, new: Named) -> _Tags:
        if not (is_tag(old.wanted) and is_tag(new.wanted)):
            return cls()
        project = project_at(new.release.origin)
        before = parse_version(version_of(old.release) or "", project)
        after = parse_version(version_of(new.release) or "", project)
        if before is None or after is None or before.scheme != after.scheme:
            return cls()
        order = _compared(before.name, after.name, None)
        return cls(order, before.series == after.series, after.numbers < before.numbers)


def _why_not_later(found: Lineage, tags: _Tags) -> str | None:
    """Releases are often cut on branches of their own, so a higher tag need not contain a lower one, or be younger."""
    if found.is_descendant:
        return _DOWNGRADED if tags.are_one_series and tags.has_lower_numbers else None
    if found.is_older or tags.order < 0:
        return _DOWNGRADED
    is_higher = tags.order > 0 and (tags.are_one_series or not found.was_made_earlier)
    return None if is_higher else "is not known to be newer"
