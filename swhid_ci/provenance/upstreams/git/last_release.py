"""Finds the last release that an untagged commit contains."""

from __future__ import annotations

from ....core.causes import LARGEST_EXPLAINED
from ....core.names import to_bytes
from ....core.normalising import LineChanges, changed_version_lines, has_statements, normalised_lines, without_numbers
from ....core.versions import Version
from ....detection.file_types import is_documentation
from .timeline import NO_FILE, FileChange, Timeline

_MOST_TRIED = 10  # releases that are not ancestors of the commit
_MOST_FILES = 100  # that such a release may have changed


def last_release_in(timeline: Timeline, place: int) -> Version | None:
    """Return the highest release that is an ancestor of a commit, or whose changes the commit has.

    Many projects tag a release on a branch of its own, so that the tag is no ancestor of what comes after it.
    """
    ancestors = timeline.ancestors(place)
    releases = {tag: at for at, tags in timeline.tags.items() for tag in tags if tag.is_release}
    last = _highest([tag for tag, at in releases.items() if at in ancestors])
    time = timeline.commits[place].time
    rivals = [
        tag
        for tag, at in releases.items()
        if at not in ancestors and timeline.commits[at].time <= time and _may_follow(tag, last)
    ]
    for tag in sorted(rivals, key=lambda tag: tag.order, reverse=True)[:_MOST_TRIED]:
        if _has_changes_of(timeline, place, releases[tag], tag):
            return tag
    return last


def _highest(releases: list[Version]) -> Version | None:
    """Return the highest in the line of the newest. They are in the order of their commits."""
    releases = [tag for tag in releases if not tag.series] or releases
    if not releases:
        return None
    return max((tag for tag in releases if tag.line == releases[-1].line), key=lambda tag: tag.order)


def _may_follow(tag: Version, last: Version | None) -> bool:
    if last is None:
        return not tag.series
    return tag.line == last.line and tag.order > last.order


def _has_changes_of(timeline: Timeline, place: int, release_place: int, tag: Version) -> bool:
    """Return whether a commit has all that a release changed since their histories parted, apart from its number."""
    repository = timeline.remote.repository
    commit, release = timeline.commits[place].id, timeline.commits[release_place].id
    fork = repository.attempt("merge-base", commit, release).stdout.strip().decode()
    if fork in ("", commit):  # unrelated, or the commit came before the release
        return False
    ours = {change.path: change.new for change in timeline.difference(release, commit)}
    changes = [
        each for each in timeline.difference(fork, release) if each.path in ours and not is_documentation(each.path)
    ]
    if len(changes) > _MOST_FILES:
        return False
    ids = {blob for each in changes for blob in (each.old, each.new, ours[each.path])} - {NO_FILE}
    timeline.remote.fetch_blobs(ids)
    with repository.objects() as read:

        def text(blob_id: bytes) -> bytes | None:
            if blob_id == NO_FILE:
                return b""
            blob = read(blob_id, LARGEST_EXPLAINED)
            return blob.body if blob else None

        def is_applied(change: FileChange) -> bool:
            return _is_applied(text(change.old), text(change.new), text(ours[change.path]), tag)

        return all(map(is_applied, changes))


def _is_applied(before: bytes | None, after: bytes | None, ours: bytes | None, tag: Version) -> bool:
    """Return whether `ours` has the lines that a change added, and none that it removed. Version lines do not count."""
    if before is None or after is None or ours is None:
        return False
    changes, number = LineChanges.between(before, after), to_bytes(tag.plain)
    undone = LineChanges(changes.added, changes.removed)
    version_lines = {without_numbers(line) for line in changed_version_lines(undone, number)}
    lines = set(normalised_lines(ours, has_statements(after)))
    unapplied = (changes.added - lines) | (changes.removed & lines)
    return all(without_numbers(line) in version_lines for line in unapplied)
