"""Weighs the files that lie among the project's own: by their banners, their holders and git's attributes."""

from __future__ import annotations

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..core.directories import directories_above, outermost_finder
from ..core.names import ancestors, display
from ..lockfile.model import Identity
from ..project.location import Project
from ..project.remedies import MOST_NAMED
from . import file_types
from .candidates import Find
from .clusters import Cluster, Loose, is_mere_form
from .context import DetectionContext, by_size
from .holders import words_of
from .name_parsing import is_like, plain
from .naming import spelled_at
from .notices import Notice
from .well_known import reach_of

_BUNDLES = (
    "app",
    "application",
    "main",
    "index",
    "bundle",
    "vendor",
    "vendors",
    "all",
    "style",
    "styles",
    "script",
    "scripts",
    "plugins",
    "libs",
    "site",
)


def by_banner(scales: DetectionContext, loose: Loose) -> Iterator[Find]:
    for name in sorted(filter(file_types.is_for_the_web, loose.files), key=lambda name: (len(name), name)):
        notice = scales.evidence.notice(name)
        if name in loose and (evidence := _what_its_banner_says(scales, name, notice)):
            namesakes = loose.around(name)
            cluster = _its_own(scales, scales.without_ours(namesakes))
            folder = reach_of(scales, cluster)
            is_sure = _is_a_release(scales, name, notice) and not _is_built_here(notice, namesakes, cluster)
            yield Find([folder] if folder else cluster.files, evidence, 3, is_sure)


def _its_own(scales: DetectionContext, cluster: Cluster) -> Cluster:
    """A project's style sheet for a plugin is often called after the plugin."""

    def is_its(name: bytes) -> bool:
        notice = scales.evidence.notice(name)
        return is_mere_form(name, cluster.files[0]) or notice.is_minified or scales.holders.are_strangers_to(notice)

    return cluster._replace(files=list(filter(is_its, cluster.files)))


def _is_built_here(notice: Notice, namesakes: Cluster, its_own: Cluster) -> bool:
    """No one claims it, and the project has a source of its name and type."""
    extension = posixpath.splitext(its_own.files[0])[1]
    ours = set(namesakes.files).difference(its_own.files)
    return not notice.holders and any(name.endswith(extension) for name in ours)


def _what_its_banner_says(scales: DetectionContext, name: bytes, notice: Notice) -> str | None:
    """None where it is no stranger's."""
    if _is_ours(scales, name, notice):
        return None
    if title := _title_in(notice):
        return f"its banner says {display(title)}"
    is_strangers = scales.holders.are_strangers_to(notice)
    if (is_strangers or notice.is_minified) and (mention := _mention_of(scales, name)):
        return f"{display(mention.found_by or '')} names {display(mention.name)}"
    if is_strangers and notice.has_terms and _seems_released(scales, name, notice):
        return f"its banner is by {display(notice.holders[0])}, with a licence of its own"
    return None


def _is_ours(scales: DetectionContext, name: bytes, notice: Notice) -> bool:
    names = filter(None, (notice.banner.name, spelled_at(scales.evidence, name).name))
    return scales.holders.own(notice) or any(map(scales.ourselves.is_in_our_name, names))


def _title_in(notice: Notice) -> str | None:
    """Any comment may have a name and a number in it."""
    banner = notice.banner
    is_a_banner = notice.is_minified or notice.has_terms or notice.holders
    return f"{banner.name} {banner.version}" if banner.name and is_a_banner else None


def _seems_released(scales: DetectionContext, name: bytes, notice: Notice) -> bool:
    version = notice.banner.version or spelled_at(scales.evidence, name).version
    return bool(version) or _has_a_minified_form(scales, name)


def _mention_of(scales: DetectionContext, name: bytes) -> Identity | None:
    return next((each.identity for each in scales.evidence.descriptions(name) if each.identity.lead), None)


def _has_a_minified_form(scales: DetectionContext, name: bytes) -> bool:
    stem, extension = posixpath.splitext(name)
    return stem.endswith(b".min") or stem + b".min" + extension in scales.evidence.directory.files


def _is_a_release(scales: DetectionContext, name: bytes, notice: Notice) -> bool:
    """A bundle that the project builds starts with the banner of whatever came first in it."""
    called = spelled_at(scales.evidence, name).name
    is_shipped = notice.is_minified or file_types.is_served(name)
    if (
        called.lower() in _BUNDLES
        or not is_shipped
        or scales.is_generated(name)
        or _has_its_manifest_above(scales, name, called)
    ):
        return False
    is_unclaimed = notice.is_minified and not notice.holders
    if _mention_of(scales, name):
        return is_unclaimed or scales.holders.are_strangers_to(notice)
    is_signed = scales.holders.are_strangers_to(notice) or (
        is_unclaimed and _is_published(notice) and not _is_a_build(name)
    )
    return is_signed and _is_called_as_it_says(scales, name, notice, called)


def _is_published(notice: Notice) -> bool:
    return notice.has_terms or "://" in notice.banner.text


def _is_a_build(name: bytes) -> bool:
    return not {b"build", b"dist"}.isdisjoint(name.split(b"/"))


def _is_called_as_it_says(scales: DetectionContext, name: bytes, notice: Notice, called: str) -> bool:
    if title := notice.banner.name:
        return (
            is_like(called, title)
            or _abbreviates(plain(called), plain(title))
            or _mentions(notice.banner.text[:300], called)
        )
    return bool(spelled_at(scales.evidence, name).version) or _mentions(scales.evidence.text(name, 1000), called)


def _abbreviates(short: str, long: str) -> bool:
    letters = iter(long)
    return len(short) > 3 and short[:2] == long[:2] and all(letter in letters for letter in short)


def _mentions(text: str, called: str) -> bool:
    """Whether the text has each word of a file's name, as "Notify Bar - jQuery plugin" has of jquery.notifybar."""
    letters, words = "".join(filter(str.isalnum, text.lower())), words_of(called)
    return bool(words) and all(word in letters for word in words)


def _has_its_manifest_above(scales: DetectionContext, name: bytes, called: str) -> bool:
    """Then it is the build of one of the project's packages, or its folder is weighed as a whole."""
    described = (each for folder in directories_above([name]) for each in scales.evidence.descriptions(folder))
    return any(each.is_the_copys_own and is_like(each.identity.name, called) for each in described)


def by_holder(scales: DetectionContext, sources: list[bytes]) -> Iterator[Find]:
    """A folder that is nearly all other people's is suggested whole; elsewhere, each holder's files are."""
    sources = [name for name in sources if not file_types.is_script(name)]  # autotools leaves its own everywhere
    strangers = [name for name in sources if scales.holders.are_strangers_to(scales.evidence.notice(name))]
    theirs, everyones = _counts_below(strangers), _counts_below(sources)
    whole = outermost_finder(lambda folder: theirs[folder] > 1 and 3 * theirs[folder] >= 2 * everyones[folder])
    groups: dict[tuple[bytes, frozenset[str] | None], list[bytes]] = defaultdict(list)
    for name in strangers:
        folder = _innermost_with_all(whole(name), strangers=theirs, name=name)
        groups[(folder, None) if folder else (posixpath.dirname(name), words_of(scales.holder_of(name)))].append(name)
    for (folder, holder), names in groups.items():
        has_terms = any(scales.evidence.notice(name).has_terms for name in names)
        evidence = f"copyright {display(scales.holder_of(names[0]))}" + (
            ", with a licence of its own" if has_terms else ""
        )
        if holder is None:
            yield Find([folder], evidence, 1.5 + has_terms + by_size(names))
        elif len(names) <= MOST_NAMED:
            yield Find(names, evidence, 1 + has_terms + by_size(names))


def _counts_below(names: list[bytes]) -> Counter[bytes]:
    return Counter(folder for name in names for folder in ancestors(name))


def _innermost_with_all(folder: bytes | None, strangers: Counter[bytes], name: bytes) -> bytes | None:
    """src/ is not the library just because src/hash/ is most of it."""
    if folder is None:
        return None
    return next(each for each in reversed(ancestors(name)) if strangers[each] == strangers[folder])


def by_attribute(project: Project, files: list[bytes]) -> Iterator[Find]:
    """It marks test data as often as libraries, so it weighs least."""
    if not (project.repository and files):
        return
    asked = b"".join(project.in_git(name) + b"\0" for name in files)
    values = project.repository.run("check-attr", "--stdin", "-z", "linguist-vendored", stdin=asked).split(b"\0")[2::3]
    marked = {name for name, value in zip(files, values, strict=True) if value in (b"set", b"true")}
    mixed = directories_above(name for name in files if name not in marked)
    wholly_marked = outermost_finder(lambda directory: directory not in mixed)
    for path in {wholly_marked(name) or name for name in marked}:
        yield Find([path], "it is marked linguist-vendored", 1)
