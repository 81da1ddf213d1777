"""Lists the releases of a package or a git repository that came after a given release.

A registry's versions can simply be sorted. Git tags are harder, because a project may change its numbering scheme:
lz4's v1.7.3 followed its r131. Tags in one scheme form a *line* (`Version.line`) and are compared by number. Only the
commit history shows whether one line took over from another.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from ...core.purls import Purl
from ...core.urls import repository_name_in_url
from ...core.versions import Version, parse_package_version, parse_version, version_order
from ...ecosystem_base.origins import Origin
from .git.queries import tags_of
from .git.timeline import Timeline


def later_versions(current: Purl, versions: Iterable[str]) -> list[Version]:
    """Return the releases of a package that follow the current version, oldest first."""
    sort_key = partial(version_order, registry=current.type)
    later = [name for name in set(versions) if sort_key(name) > sort_key(current.version or "")]
    releases = []
    for name in sorted(later, key=sort_key):
        version = parse_package_version(name, current.type)
        if version and version.is_release:
            releases.append(version)
    return releases


def later_tags(origin: Origin, current_tag: str, scratch: str) -> list[Version]:
    """Return one tag for each release that follows the current tag, oldest first."""
    project = repository_name_in_url(origin.public)
    current = parse_version(current_tag, project)
    if current is None:
        return []

    releases = []
    for name in tags_of(origin, scratch):
        tag = parse_version(name, project)
        if tag and tag.is_release:
            releases.append(tag)

    later = _sorted_releases(tag for tag in releases if tag.line == current.line and tag.order > current.order)
    # Fetching the history is slow, so do it only if another line could have taken over.
    if any(_is_in_possible_successor_line(tag, current) for tag in releases):
        later += _releases_in_successor_lines(Timeline(origin, scratch), current)
    return later


def _is_in_possible_successor_line(tag: Version, current: Version) -> bool:
    """Return whether a tag is in another line that could have replaced the current one.

    A different series is a different product in the same repository, so it cannot. The project's main series, whose
    name is empty, can replace any series.
    """
    return tag.line != current.line and tag.series in ("", current.series)


def _releases_in_successor_lines(timeline: Timeline, current: Version) -> list[Version]:
    """Return the releases of the lines that began only when the current line had ended."""
    positions: dict[Version, int] = {}
    for position, tags in timeline.tags.items():
        for tag in tags:
            if tag.is_release or tag == current:
                positions[tag] = position

    current_line_positions = [position for tag, position in positions.items() if tag.line == current.line]
    if not current_line_positions:
        return []
    end_of_current_line = max(current_line_positions)

    other_lines: dict[tuple[str, str], list[Version]] = {}
    for tag in positions:
        if _is_in_possible_successor_line(tag, current):
            other_lines.setdefault(tag.line, []).append(tag)

    releases = []
    for tags in other_lines.values():
        start_of_line = positions[tags[0]]
        if start_of_line >= end_of_current_line:
            releases += [tag for tag in _sorted_releases(tags) if positions[tag] > end_of_current_line]
    return releases


def _sorted_releases(tags: Iterable[Version]) -> list[Version]:
    """Return the releases among these tags, oldest first. Of two spellings of one version, the last by name is kept."""
    tags_by_name = sorted(tags, key=lambda tag: tag.name)
    releases = {tag.plain: tag for tag in tags_by_name if tag.is_release}
    return sorted(releases.values(), key=lambda tag: tag.order)
