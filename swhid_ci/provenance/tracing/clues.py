"""Collects clues about a vendored copy's release from the lock, the copy's text and the project's git history.

*Clues* are hints such as a stated version, a commit that a README mentions, or the date of the copy. The search for the
copy's release uses them to decide where to look and to break ties, but they prove nothing on their own.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...core.names import join, to_text
from ...detection.naming import version_in_source
from ...lockfile.copies import Copy
from ...project.contents import Contents
from .model import Clues

_MAX_COMMITS = 20
_MAX_PATHS = 50  # on git's command line


def collect_clues(copies: Sequence[Copy], contents: Contents) -> Clues:
    """Return the clues for a library. There are several `copies` if it is locked as several entries."""
    refs = []
    for copy in copies:
        refs += [ref for ref in (copy.identity.lead_ref, copy.identity.commit) if ref]
    in_source = _version_in_source(copies, contents)
    stated_version = _version_in_lock(copies) or in_source
    clues = Clues(
        library=copies[0].identity.name,
        refs=tuple(dict.fromkeys(refs)),
        stated_version=stated_version,
        is_stated_in_source=stated_version is not None and stated_version == in_source,
    )
    return _add_git_history(clues, copies, contents)


def _version_in_source(copies: Sequence[Copy], contents: Contents) -> str | None:
    for copy in copies:
        version = version_in_source(copy, contents)
        if version:
            return version
    return None


def _version_in_lock(copies: Sequence[Copy]) -> str | None:
    for copy in copies:
        identity = copy.identity
        version = identity.version if identity.has_manifest else identity.stated_version
        if version:
            return version
    return None


def _add_git_history(clues: Clues, copies: Sequence[Copy], contents: Contents) -> Clues:
    """Add the time of the last commit that changed the copies, and the messages of the last few."""
    project = contents.project
    if project.repository is None:
        return clues
    paths = []
    for copy in copies:
        paths += [project.in_git(join(copy.entry, path)) for path in copy.paths]
    paths = paths[:_MAX_PATHS]

    # With uncommitted changes, the history describes other content than the one that is being traced.
    if project.repository.attempt("status", "--porcelain", "--", *paths).stdout:
        return clues
    options = (f"--max-count={_MAX_COMMITS}", "--format=%ct %B", "--no-show-signature", "--no-follow")
    log = to_text(project.repository.attempt("log", *options, "--", *paths).stdout)
    timestamp, _, messages = log.partition(" ")
    if not timestamp.isdigit():
        return clues
    return clues._replace(copied_at=int(timestamp), commit_messages=messages)
