"""Finds the release that `add --upstream` takes where the user names none."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Sequence

from ..core.names import display
from ..lockfile.copies import Copy
from ..project.contents import Contents
from ..provenance.tracing.basis import UNLIKE, Doubt
from ..provenance.tracing.clues import clues_to
from ..provenance.tracing.in_history import trace_in_history
from ..provenance.tracing.in_registry import trace_in_registry
from ..provenance.tracing.model import Outcome, Traced
from ..provenance.tracing.sample import pieces_of
from ..provenance.upstreams.git.last_release import last_release_in
from ..provenance.upstreams.git.timeline import Timeline
from ..provenance.upstreams.git.upstream import FromHistory, GitUpstream
from ..provenance.upstreams.origins import Origin
from ..provenance.upstreams.releases import Release


def closest_commit(
    origin: Origin, head: GitUpstream, copies: Sequence[Copy], subdir: str | None, contents: Contents, scratch: str
) -> Outcome:
    """Search a repository's history. `head` is the tip of its default branch."""
    timeline, pieces = Timeline(origin, scratch), pieces_of(copies, contents)
    within = os.fsencode(posixpath.normpath("/" + (subdir or "")).strip("/"))
    clues = clues_to(copies, contents)._replace(is_trusted=True)
    outcome = trace_in_history(timeline, pieces, clues, within)
    if not isinstance(outcome, Traced) or not isinstance(found := outcome.release, GitUpstream):
        return outcome
    if found.ref != found.commit:
        return outcome._replace(notes=[f"took the tag {display(found.ref or '')}, which fits best", *outcome.notes])
    has_heads_files = all(found.files[path] == head.files.get(path) for path in outcome.sources.values())
    if has_heads_files and found.commit not in clues.refs and found.after == _last_release(timeline, head):
        # So that `update` follows the default branch.
        return outcome._replace(release=FromHistory(timeline.remote, None, head.commit, found.after))
    after = f", after {display(found.after)}" if found.after else ""
    return outcome._replace(notes=[f"took the commit {found.commit[:12]}{after}, which fits best", *outcome.notes])


def _last_release(timeline: Timeline, head: GitUpstream) -> str | None:
    place = timeline.place_of(head.commit)
    version = None if place is None else last_release_in(timeline, place)
    return version.name if version else None


def closest_package(origin: Origin, copies: Sequence[Copy], contents: Contents, scratch: str) -> Outcome:
    """Search a package's releases."""
    clues = clues_to(copies, contents)._replace(is_trusted=True)
    outcome = trace_in_registry(origin, pieces_of(copies, contents), clues, {}, scratch)
    if isinstance(outcome, Traced):
        return outcome._replace(notes=[f"took the version {outcome.label}, which fits best", *outcome.notes])
    return outcome


def base_from(outcome: Outcome, newest: Callable[[], Release]) -> Traced:
    """Return the release that was found. If none was, return the newest as a base that gives no version.

    The caller refuses that, unless the user insists or the files are too short for a search to match.
    """
    if isinstance(outcome, Traced):
        return outcome
    return Traced(newest(), "", {}, Doubt(UNLIKE, outcome.why))
