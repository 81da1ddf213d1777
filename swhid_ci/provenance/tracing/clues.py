"""Gathers what the lock, the copy's text and the project's own history say of a copy."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.names import join, to_text
from ...detection.naming import version_in_source
from ...lockfile.copies import Copy
from ...project.contents import Contents
from .model import Clues

_MOST_COMMITS = 20
_MOST_PATHS = 50


def clues_to(copies: Sequence[Copy], contents: Contents) -> Clues:
    """Return the clues to some copies that are one library."""
    identities = [copy.identity for copy in copies]
    refs = [ref for each in identities for ref in (each.lead_ref, each.commit) if ref]
    in_source = next(filter(None, (version_in_source(copy, contents) for copy in copies)), None)
    in_lock = next(
        filter(None, (each.version if each.has_manifest else each.stated_version for each in identities)), None
    )
    stated = in_lock or in_source
    clues = Clues(identities[0].name, tuple(dict.fromkeys(refs)), stated, stated is not None and stated == in_source)
    return _with_history(clues, copies, contents)


def _with_history(clues: Clues, copies: Sequence[Copy], contents: Contents) -> Clues:
    project = contents.project
    if project.repository is None:
        return clues
    paths = [project.in_git(join(copy.entry, path)) for copy in copies for path in copy.paths][:_MOST_PATHS]
    if project.repository.attempt("status", "--porcelain", "--", *paths).stdout:  # history is about other content
        return clues
    options = (f"--max-count={_MOST_COMMITS}", "--format=%ct %B", "--no-show-signature", "--no-follow")
    log = to_text(project.repository.attempt("log", *options, "--", *paths).stdout)
    time, _, messages = log.partition(" ")
    return clues._replace(copied_at=int(time), messages=messages) if time.isdigit() else clues
