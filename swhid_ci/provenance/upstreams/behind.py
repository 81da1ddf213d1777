"""Which of an origin's releases came after a given one, though tags change their spelling over the years."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from ...core.purls import Purl
from ...core.urls import project_at
from ...core.versions import Version, parse_package_version, parse_version, version_order
from ...ecosystem_base.origins import Origin
from .git.queries import tags_of
from .git.timeline import Timeline


def later_versions(current: Purl, versions: Iterable[str]) -> list[Version]:
    """Return the releases of a package that follow the current one, the oldest first."""
    order = partial(version_order, registry=current.type)
    later = sorted((each for each in set(versions) if order(each) > order(current.version or "")), key=order)
    parsed = (parse_package_version(each, current.type) for each in later)
    return [version for version in parsed if version and version.is_release]


def later_tags(origin: Origin, current: str, scratch: str) -> list[Version]:
    """The releases, the oldest first, one tag for each."""
    project = project_at(origin.public)
    if (held := parse_version(current, project)) is None:
        return []
    tags = [tag for name in tags_of(origin, scratch) if (tag := parse_version(name, project)) and tag.is_release]
    later = _in_order(tag for tag in tags if tag.line == held.line and tag.order > held.order)
    if not any(_may_follow(tag, held) for tag in tags):
        return later
    return later + _of_later_lines(Timeline(origin, scratch), held)


def _may_follow(tag: Version, held: Version) -> bool:
    """Another series is another product of the same repository. Only the project's own can take over from one."""
    return tag.line != held.line and tag.series in ("", held.series)


def _of_later_lines(timeline: Timeline, held: Version) -> list[Version]:
    """Those that began when the copy's own had ended, as v1.7.3 followed r131."""
    places = {tag: place for place, tags in timeline.tags.items() for tag in tags if tag.is_release or tag == held}
    ours = [place for tag, place in places.items() if tag.line == held.line]
    lines: dict[tuple[str, str], list[Version]] = {}
    for tag in places:
        if _may_follow(tag, held):
            lines.setdefault(tag.line, []).append(tag)
    following = (tags for tags in lines.values() if ours and places[tags[0]] >= max(ours))
    return [tag for tags in following for tag in _in_order(tags) if places[tag] > max(ours)]


def _in_order(tags: Iterable[Version]) -> list[Version]:
    releases = {tag.plain: tag for tag in sorted(tags, key=lambda tag: tag.name) if tag.is_release}
    return sorted(releases.values(), key=lambda tag: tag.order)
