"""Gathers what the lock and the project's own history say of a copy."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.names import join, to_text
from ..lockfile.copies import Copy
from ..project.location import Project
from .model import Clues

_MOST_COMMITS = 20
_MOST_PATHS = 50


def clues_to(copies: Sequence[Copy], project: Project, refs: Sequence[str | None] = ()) -> Clues:
    """The copies are one library. `refs` are the caller's own, and come first."""
    identities = [copy.identity for copy in copies]
    named = [*refs, *(ref for each in identities for ref in (each.lead_ref, each.commit))]
    versions = (each.version if each.has_manifest else each.stated_version for each in identities)
    clues = Clues(identities[0].name, tuple(dict.fromkeys(filter(None, named))), next(filter(None, versions), None))
    if project.repository is None:
        return clues
    paths = [project.in_git(join(copy.entry, path)) for copy in copies for path in copy.paths][:_MOST_PATHS]
    if project.repository.attempt("status", "--porcelain", "--", *paths).stdout:  # history tells of other files
        return clues
    options = (f"--max-count={_MOST_COMMITS}", "--format=%ct %B", "--no-show-signature", "--no-follow")
    log = to_text(project.repository.attempt("log", *options, "--", *paths).stdout)
    time, _, messages = log.partition(" ")
    return clues._replace(copied_at=int(time), messages=messages) if time.isdigit() else clues
