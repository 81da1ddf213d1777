"""Which commit `add --upstream` takes of a repository, where no ref is given."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Sequence
from typing import NamedTuple

from ..core.names import display, sample
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..project.contents import Contents
from ..tracing.clues import clues_to
from ..tracing.in_history import trace_in_history
from ..tracing.model import Clues, Outcome, Traced, Undecided
from ..tracing.sample import pieces_of
from ..upstreams.git.timeline import Timeline
from ..upstreams.git.upstream import FromHistory, GitUpstream
from ..upstreams.origins import Origin


class Chosen(NamedTuple):
    traced: Traced
    line: str | None = None  # for the user


def best_fit(
    origin: Origin, head: GitUpstream, copies: Sequence[Copy], subdir: str | None, contents: Contents, scratch: str
) -> Chosen:
    """HEAD where nothing there is like the copy: the caller refuses that, unless it is forced."""
    timeline, pieces = Timeline(origin, scratch), pieces_of(copies, contents)
    within = os.fsencode(posixpath.normpath("/" + (subdir or "")).strip("/"))

    def search(clues: Clues) -> Outcome:
        return trace_in_history(timeline, pieces, clues, within)

    clues = clues_to(copies, contents.project)._replace(is_trusted=True)
    outcome, aside = search(clues._replace(last_resort="HEAD")), ""
    if isinstance(outcome, Undecided) and outcome.are_alike:  # the proof is true of each
        aside = f"; the same files are in {sample(list(outcome.refs[:-1]))}"
        outcome = search(clues._replace(refs=(outcome.refs[-1],)))
    if isinstance(outcome, Undecided):
        raise SwhidError(f"cannot tell which release of {display(origin.public)} it is: {outcome.why}; give --ref")
    if not isinstance(outcome, Traced) or not isinstance(found := outcome.release, GitUpstream):
        return Chosen(Traced(head, {}))
    if found.ref != found.commit:
        return Chosen(outcome, f"took the tag {display(found.ref or '')}, which fits best{aside}")
    if found.commit == head.commit and found.commit not in clues.refs:  # so `update` follows the default branch
        return Chosen(outcome._replace(release=FromHistory(timeline.remote, None, found.commit, found.after)))
    after = f", after {display(found.after)}" if found.after else ""
    return Chosen(outcome, f"took the commit {found.commit[:12]}{after}, which fits best")
