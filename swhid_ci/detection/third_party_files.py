"""Finds third-party files among the project's own: by their banners, their copyright holders or a git attribute.

A *banner* is the comment at the top of a script or style sheet, and a *cluster* is a file together with those named
after it, such as its minified form. Each find is a `Candidate`, which `init` locks if it is sure and otherwise only
suggests.
"""

from __future__ import annotations

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..core.directories import directories_above, outermost_ancestor_finder
from ..core.names import ancestors, display
from ..lockfile.model import Identity
from ..project.location import Project
from ..project.remedies import MAX_NAMED_FILES
from . import file_types
from .candidates import Candidate
from .clusters import Cluster, UnassignedFiles, is_variant_of
from .context import DetectionContext, size_bonus
from .holders import significant_words
from .name_parsing import is_similar_name, normalise_name
from .well_known import library_directory

# What projects call the scripts and style sheets that they build from several libraries.
_BUNDLE_NAMES = (
    *("app", "application", "main", "index", "bundle", "vendor", "vendors", "all"),
    *("style", "styles", "script", "scripts", "plugins", "libs", "site"),
)


def find_by_banner(context: DetectionContext, unassigned: UnassignedFiles) -> Iterator[Candidate]:
    """Yield the scripts and style sheets whose top comment shows that they are a third party's."""
    # Shortest name first, so that frob.js is the main file and takes frob.min.js with it.
    scripts = sorted(filter(file_types.is_script_or_style, unassigned.files), key=lambda name: (len(name), name))
    for name in scripts:
        if name not in unassigned:
            continue
        evidence = _banner_evidence(context, name)
        if evidence is None:
            continue
        similarly_named = unassigned.take_with_related(name)
        cluster = _without_project_files(context, similarly_named)
        directory = library_directory(context, cluster)
        is_sure = _is_released_file(context, name) and not _is_built_by_project(context, similarly_named, cluster)
        yield Candidate([directory] if directory else cluster.files, evidence, score=3, is_sure=is_sure)


def _banner_evidence(context: DetectionContext, name: bytes) -> str | None:
    """Return why a script looks third-party, or None if it does not."""
    if _belongs_to_project(context, name):
        return None
    notice = context.scanner.notice(name)
    # Any comment may have a name and a number in it, so there must be another sign of a release.
    if notice.banner.name and notice.looks_published:
        title = f"{notice.banner.name} {notice.banner.version}"
        return f"its banner says {display(title)}"

    is_third_party = context.has_third_party_copyright(name)
    if is_third_party or notice.is_minified:
        package = _package_in_manifest(context, name)
        if package:
            return f"{display(package.found_by or '')} names {display(package.name)}"
    if is_third_party and notice.has_licence_terms and _has_version_or_minified_form(context, name):
        return f"its banner is by {display(notice.holders[0])}, with a licence of its own"
    return None


def _belongs_to_project(context: DetectionContext, name: bytes) -> bool:
    """Return whether a script has the project's copyright, or the project's name in its banner or file name."""
    if context.has_own_copyright(name):
        return True
    titles = (context.scanner.notice(name).banner.name, context.scanner.parse_name(name).name)
    return any(context.project.resembles_name(title) for title in titles if title)


def _package_in_manifest(context: DetectionContext, name: bytes) -> Identity | None:
    """Return the package that a manifest lists under a file's name, if the manifest suggests an upstream for it."""
    for description in context.scanner.descriptions(name):
        if description.identity.lead:
            return description.identity
    return None


def _has_version_or_minified_form(context: DetectionContext, name: bytes) -> bool:
    scanner = context.scanner
    if scanner.notice(name).banner.version or scanner.parse_name(name).version:
        return True
    stem, extension = posixpath.splitext(name)
    return stem.endswith(b".min") or stem + b".min" + extension in scanner.directory.files


def _without_project_files(context: DetectionContext, cluster: Cluster) -> Cluster:
    """Keep the files of a cluster that are surely the library's. A project's style sheet may be named after it too."""
    cluster = context.without_own_files(cluster)
    files = []
    for name in cluster.files:
        is_minified = context.scanner.notice(name).is_minified
        if is_variant_of(name, cluster.main_file) or is_minified or context.has_third_party_copyright(name):
            files.append(name)
    return cluster._replace(files=files)


def _is_built_by_project(context: DetectionContext, similarly_named: Cluster, library: Cluster) -> bool:
    """Return whether a script has no copyright holder, and the project has a source of the same name and type."""
    if context.scanner.notice(library.main_file).holders:
        return False
    extension = posixpath.splitext(library.main_file)[1]
    project_files = set(similarly_named.files) - set(library.files)
    return any(name.endswith(extension) for name in project_files)


def _is_released_file(context: DetectionContext, name: bytes) -> bool:
    """Return whether a script is surely a library's release.

    A bundle that the project builds looks much the same, because it starts with the banner of its first library.
    """
    notice = context.scanner.notice(name)
    library_name = context.scanner.parse_name(name).name
    if library_name.lower() in _BUNDLE_NAMES:
        return False
    if not (notice.is_minified or file_types.is_web_asset(name)):
        return False
    if context.is_generated(name) or _is_inside_package(context, name, library_name):
        return False

    is_third_party = context.has_third_party_copyright(name)
    is_anonymous = notice.is_minified and not notice.holders
    if _package_in_manifest(context, name):
        return is_third_party or is_anonymous
    if not is_third_party:
        has_licence_or_url = notice.has_licence_terms or "://" in notice.banner.text
        is_build_output = any(part in (b"build", b"dist") for part in name.split(b"/"))
        if not is_anonymous or not has_licence_or_url or is_build_output:
            return False
    return _file_name_agrees_with_banner(context, name)


def _is_inside_package(context: DetectionContext, name: bytes, library_name: str) -> bool:
    """Return whether a directory above a script has a manifest with the script's name.

    The script is then built by one of the project's packages, or else its directory is found as a whole.
    """
    for directory in directories_above([name]):
        for description in context.scanner.own_descriptions(directory):
            if is_similar_name(description.identity.name, library_name):
                return True
    return False


def _file_name_agrees_with_banner(context: DetectionContext, name: bytes) -> bool:
    """Return whether a file seems to be named after the library that its top comment describes."""
    banner = context.scanner.notice(name).banner
    parsed = context.scanner.parse_name(name)
    if not banner.name:
        return bool(parsed.version) or _mentions(context.scanner.text(name, 1000), parsed.name)
    return (
        is_similar_name(parsed.name, banner.name)
        or _abbreviates(normalise_name(parsed.name), normalise_name(banner.name))
        or _mentions(banner.text[:300], parsed.name)
    )


def _abbreviates(short: str, long: str) -> bool:
    """Return whether `short` starts like `long` and has some of its letters, in the same order."""
    if len(short) <= 3 or short[:2] != long[:2]:
        return False
    letters = iter(long)  # each `in` consumes the letters up to the one that it finds
    return all(letter in letters for letter in short)


def _mentions(text: str, library_name: str) -> bool:
    """Return whether a text has each word of a name, as "Notify Bar - jQuery plugin" has for jquery.notifybar."""
    letters = "".join(filter(str.isalnum, text.lower()))
    words = significant_words(library_name)
    return bool(words) and all(word in letters for word in words)


def find_by_copyright(context: DetectionContext, sources: list[bytes]) -> Iterator[Candidate]:
    """Yield suggestions for the sources that have a third party's copyright.

    A directory with mostly such files is suggested whole. Elsewhere, each holder's files in a directory are suggested.
    """
    # autotools leaves its scripts, with their copyright notices, in every project.
    sources = [name for name in sources if not file_types.is_build_script(name)]
    third_party = [name for name in sources if context.has_third_party_copyright(name)]
    source_counts = _count_by_directory(sources)
    third_party_counts = _count_by_directory(third_party)

    def is_mostly_third_party(directory: bytes) -> bool:
        number = third_party_counts[directory]
        return number > 1 and 3 * number >= 2 * source_counts[directory]

    outermost_third_party = outermost_ancestor_finder(is_mostly_third_party)
    # The key is a directory and a holder. The holder is None if the whole directory is suggested.
    groups: dict[tuple[bytes, frozenset[str] | None], list[bytes]] = defaultdict(list)
    for name in third_party:
        directory = outermost_third_party(name)
        if directory is not None:
            directory = _narrow(directory, name, third_party_counts)
        if directory:
            groups[directory, None].append(name)
        else:
            groups[posixpath.dirname(name), significant_words(context.first_holder(name))].append(name)

    for (directory, holder), names in groups.items():
        evidence = f"copyright {display(context.first_holder(names[0]))}"
        bonus = size_bonus(names)
        licence_bonus = 0
        if any(context.scanner.notice(name).has_licence_terms for name in names):
            evidence += ", with a licence of its own"
            licence_bonus = 1
        if holder is None:
            yield Candidate([directory], evidence, score=1.5 + licence_bonus + bonus)
        elif len(names) <= MAX_NAMED_FILES:
            yield Candidate(names, evidence, score=1 + licence_bonus + bonus)


def _count_by_directory(names: list[bytes]) -> Counter[bytes]:
    """Return how many of the files are below each directory."""
    return Counter(directory for name in names for directory in ancestors(name))


def _narrow(directory: bytes, name: bytes, third_party_counts: Counter[bytes]) -> bytes:
    """Return the deepest directory above a file that still has all of the third-party files of `directory`.

    For example, src/ is not a library just because src/hash/ makes up most of it.
    """
    total = third_party_counts[directory]
    return next(ancestor for ancestor in reversed(ancestors(name)) if third_party_counts[ancestor] == total)


def find_by_attribute(project: Project, files: list[bytes]) -> Iterator[Candidate]:
    """Yield suggestions for paths with the git attribute `linguist-vendored`.

    They get the lowest score, because the attribute marks test data as often as libraries.
    """
    if project.repository is None or not files:
        return
    request = b"".join(project.in_git(name) + b"\0" for name in files)
    output = project.repository.run("check-attr", "--stdin", "-z", "linguist-vendored", stdin=request)
    values = output.split(b"\0")[2::3]  # git prints a path, the attribute and its value for each file
    marked = {name for name, value in zip(files, values, strict=True) if value in (b"set", b"true")}
    with_unmarked_files = directories_above(name for name in files if name not in marked)
    outermost_marked = outermost_ancestor_finder(lambda directory: directory not in with_unmarked_files)
    for path in {outermost_marked(name) or name for name in marked}:
        yield Candidate([path], "it is marked linguist-vendored", score=1)
