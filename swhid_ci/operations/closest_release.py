"""Finds the release for `add --upstream` when the user does not specify one.

It searches upstream for the base, which is the release closest to the files of the vendored copies. A successful search
returns a `Traced`. Clues, such as the version that a copy states, can break a tie but prove nothing.
"""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Sequence

from ..core.names import display
from ..ecosystem_base.origins import Origin
from ..ecosystem_base.releases import Release
from ..lockfile.copies import Copy
from ..project.contents import Contents
from ..provenance.tracing.basis import UNLIKE, Doubt
from ..provenance.tracing.clues import collect_clues
from ..provenance.tracing.copy_files import files_of
from ..provenance.tracing.git_search import trace_in_history
from ..provenance.tracing.model import Outcome, Traced
from ..provenance.tracing.registry_search import trace_in_registry
from ..provenance.upstreams.git.last_release import last_release_in
from ..provenance.upstreams.git.timeline import Timeline
from ..provenance.upstreams.git.upstream import GitUpstream, HistoricalRelease


def closest_commit(
    origin: Origin, head: GitUpstream, copies: Sequence[Copy], subdir: str | None, contents: Contents, scratch: str
) -> Outcome:
    """Search a repository for the closest tag or commit. `head` is the tip of its default branch."""
    timeline = Timeline(origin, scratch)
    files = files_of(copies, contents)
    subdirectory = os.fsencode(posixpath.normpath("/" + (subdir or "")).strip("/"))
    clues = collect_clues(copies, contents)._replace(is_origin_trusted=True)
    outcome = trace_in_history(timeline, files, clues, subdirectory)
    if not isinstance(outcome, Traced) or not isinstance(outcome.release, GitUpstream):
        return outcome

    base = outcome.release
    if base.ref != base.commit:
        return _prepend_note(outcome, f"the closest match is the tag {display(base.ref or '')}")

    # If the default branch is just as good, record it instead of the commit, so that `update` follows the branch.
    head_has_same_files = all(base.files[path] == head.files.get(path) for path in outcome.sources.values())
    if head_has_same_files and base.commit not in clues.refs and base.after == _last_release(timeline, head):
        return outcome._replace(release=HistoricalRelease(timeline.remote, None, head.commit, base.after))

    after = f", after {display(base.after)}" if base.after else ""
    return _prepend_note(outcome, f"the closest match is the commit {base.commit[:12]}{after}")


def _last_release(timeline: Timeline, head: GitUpstream) -> str | None:
    """Return the tag of the last release that the default branch contains."""
    position = timeline.position_of(head.commit)
    if position is None:
        return None
    version = last_release_in(timeline, position)
    return version.name if version else None


def closest_package(origin: Origin, copies: Sequence[Copy], contents: Contents, scratch: str) -> Outcome:
    """Search a package's releases for the closest version."""
    clues = collect_clues(copies, contents)._replace(is_origin_trusted=True)
    outcome = trace_in_registry(origin, files_of(copies, contents), clues, {}, scratch)
    if isinstance(outcome, Traced):
        return _prepend_note(outcome, f"the closest match is version {outcome.label}")
    return outcome


def _prepend_note(traced: Traced, note: str) -> Traced:
    return traced._replace(notes=[note, *traced.notes])


def base_or_newest(outcome: Outcome, newest: Callable[[], Release]) -> Traced:
    """Return the base that a search found. If it found none, return the newest release as an approximate base.

    The caller rejects that fallback, unless the user passes --force or the files are too short for a search to match.
    """
    if isinstance(outcome, Traced):
        return outcome
    return Traced(newest(), ref="", sources={}, doubt=Doubt(UNLIKE, outcome.why))
