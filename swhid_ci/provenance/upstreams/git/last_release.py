"""Finds the last release that an untagged commit contains, so that a copy can be described as "after v1.2".

Usually that is the highest tag among the commit's ancestors. But many projects tag each release on a separate branch,
so the tag is not an ancestor of later commits. Such a release counts if the commit has all of the branch's changes.

A `Timeline` is the repository's whole history, and a commit's *position* is its index in it. Tags that share a
numbering scheme have the same `line`. A tag has a `series` only if it belongs to another product in the repository.
"""

from __future__ import annotations

from ....core.causes import MAX_COMPARED_SIZE
from ....core.names import to_bytes
from ....core.normalising import LineChanges, changed_version_lines, has_statements, normalised_lines, without_numbers
from ....core.versions import Version
from ....detection.file_types import is_documentation
from .timeline import NO_FILE, Timeline

_MAX_CANDIDATES = 10  # releases on other branches that are compared with the commit
_MAX_CHANGED_FILES = 100  # on the branch of such a release


def last_release_in(timeline: Timeline, position: int) -> Version | None:
    """Return the highest release that is an ancestor of the commit at `position`, or whose changes the commit has."""
    release_positions: dict[Version, int] = {}
    for tag_position, tags in timeline.tags.items():
        for tag in tags:
            if tag.is_release:
                release_positions[tag] = tag_position

    ancestors = timeline.ancestors(position)
    last_ancestor = _highest([tag for tag, tag_position in release_positions.items() if tag_position in ancestors])

    commit_time = timeline.commits[position].time
    candidates = []
    for tag, tag_position in release_positions.items():
        if tag_position in ancestors or timeline.commits[tag_position].time > commit_time:
            continue
        if _could_supersede(tag, last_ancestor):
            candidates.append(tag)
    candidates.sort(key=lambda tag: tag.order, reverse=True)

    for tag in candidates[:_MAX_CANDIDATES]:
        if _has_changes_of(timeline, position, release_positions[tag], tag):
            return tag
    return last_ancestor


def _highest(releases: list[Version]) -> Version | None:
    """Return the highest release in the most recently used numbering scheme. `releases` is in commit order.

    Tags of other products in the same repository count only if the project has no tags of its own.
    """
    main_releases = [tag for tag in releases if not tag.series]
    if main_releases:
        releases = main_releases
    if not releases:
        return None
    latest_line = releases[-1].line
    return max((tag for tag in releases if tag.line == latest_line), key=lambda tag: tag.order)


def _could_supersede(tag: Version, last_ancestor: Version | None) -> bool:
    """Return whether a release would be a better answer than the highest release among the commit's ancestors."""
    if last_ancestor is None:
        return not tag.series
    return tag.line == last_ancestor.line and tag.order > last_ancestor.order


def _has_changes_of(timeline: Timeline, position: int, release_position: int, tag: Version) -> bool:
    """Return whether a commit has every change made on a release's branch, except to versions and documentation."""
    repository = timeline.remote.repository
    commit = timeline.commits[position].id
    release = timeline.commits[release_position].id
    merge_base = repository.attempt("merge-base", commit, release).stdout.strip().decode()
    if merge_base in ("", commit):  # they are unrelated, or the commit came before the release
        return False

    # A file that is identical in the release and the commit needs no further check.
    commit_blobs = {change.path: change.new for change in timeline.difference(release, commit)}
    changes = []
    for change in timeline.difference(merge_base, release):
        if change.path in commit_blobs and not is_documentation(change.path):
            changes.append(change)
    if len(changes) > _MAX_CHANGED_FILES:
        return False

    blob_ids = set()
    for change in changes:
        blob_ids |= {change.old, change.new, commit_blobs[change.path]}
    timeline.remote.fetch_blobs(blob_ids - {NO_FILE})

    with repository.objects() as read_object:

        def read(blob_id: bytes) -> bytes | None:
            if blob_id == NO_FILE:
                return b""
            blob = read_object(blob_id, MAX_COMPARED_SIZE)
            return blob.body if blob else None

        for change in changes:
            if not _is_applied(read(change.old), read(change.new), read(commit_blobs[change.path]), tag):
                return False
    return True


def _is_applied(before: bytes | None, after: bytes | None, current: bytes | None, tag: Version) -> bool:
    """Return whether `current` has all the lines that a change added, and none that it removed.

    Lines that only set the release's version number are ignored. None stands for a file that could not be read.
    """
    if before is None or after is None or current is None:
        return False
    changes = LineChanges.between(before, after)
    reversed_changes = LineChanges(changes.added, changes.removed)
    version_lines = {without_numbers(line) for line in changed_version_lines(reversed_changes, to_bytes(tag.plain))}
    current_lines = set(normalised_lines(current, has_statements(after)))
    unapplied = (changes.added - current_lines) | (changes.removed & current_lines)
    return all(without_numbers(line) in version_lines for line in unapplied)
