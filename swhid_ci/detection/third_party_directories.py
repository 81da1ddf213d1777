"""Finds directories that hold a library which is not in the catalogue.

The evidence is a directory's licence file, a manifest, the copyright notices of its sources, and what is next to it.

The catalogue is the built-in list of well-known libraries. Each find is a `Candidate`, which `init` locks if it is sure
and otherwise only suggests. A *lead* is an upstream that a manifest suggests for a directory.
"""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Iterator

from ..core.file_names import is_licence_file, is_source
from ..core.names import display
from ..ecosystem_base.ecosystem import Description
from . import file_types
from .candidates import Candidate, CoveredPaths
from .context import DetectionContext, SourceCopyrights, size_bonus
from .holders import significant_words

_MANY_LIBRARIES = 5


def find_third_party_directories(context: DetectionContext, covered: CoveredPaths) -> Iterator[Candidate]:
    """Yield the strongest candidate for each directory that looks like a library, outermost first."""
    for directory in sorted(context.scanner.directory.children):
        if not directory or directory in covered or context.has_project_name(directory):
            continue
        candidates = []
        for search in (_by_licence_file, _by_manifest, _by_copyright):
            candidate = search(context, directory)
            if candidate:
                candidates.append(candidate)
        if candidates:
            yield max(candidates, key=lambda candidate: (candidate.is_sure, candidate.score))


def _by_licence_file(context: DetectionContext, directory: bytes) -> Candidate | None:
    """Return a candidate if the directory has sources, and a licence file with a third party's copyright."""
    licence = _third_party_licence(context, directory)
    if licence is None:
        return None
    copyrights = context.copyrights(directory)
    if not copyrights.sources or copyrights.is_partly_own:
        return None

    sources_agree = (
        copyrights.is_mostly_third_party
        and context.holders_are_reliable
        and _is_separate_from_project(context, directory, copyrights)
    )
    is_sure = (
        (sources_agree or _has_library_location(context, directory))
        and context.holders.has_known_owner
        and not _is_monorepo_package(context, directory, licence)
    )
    evidence = f"its {display(posixpath.basename(licence))} is by {display(context.first_holder(licence))}"
    return Candidate([directory], evidence, score=3 + size_bonus(copyrights.sources), is_sure=is_sure)


def _third_party_licence(context: DetectionContext, directory: bytes) -> bytes | None:
    """Return a licence file with a third party's copyright that covers the whole directory."""
    scanner = context.scanner
    licences = [
        name for name in scanner.children(directory) if is_licence_file(name) and not scanner.is_directory(name)
    ]
    if any(map(context.has_own_copyright, licences)) or not any(map(_covers_directory, licences)):
        return None
    return next((name for name in licences if context.has_third_party_copyright(name)), None)


def _covers_directory(licence: bytes) -> bool:
    """Return whether a licence file has a general name. LICENSE.jquery or lz4-LICENSE.txt covers only one file."""
    stem = posixpath.basename(licence).lower().removesuffix(b".txt").removesuffix(b".md")
    if stem in (b"license", b"licence", b"copying", b"unlicense"):
        return True
    return stem.endswith((b"mit", b"bsd", b"apache", b"_1_0", b".rst", b".lib"))


def _is_in_library_directory(directory: bytes) -> bool:
    """Return whether the directory is `lib/NAME`, `contrib/NAME` or the like."""
    parent = posixpath.dirname(directory)
    return file_types.may_be_for_vendoring(parent) and not file_types.is_layout_directory(directory)


def _has_library_location(context: DetectionContext, directory: bytes) -> bool:
    """Return whether the directory is `lib/NAME` or `lib/OWNER/NAME`, or the like."""
    if _is_in_library_directory(directory):
        return True
    owner = posixpath.dirname(directory)
    return _is_in_library_directory(owner) and all(map(context.scanner.is_directory, context.scanner.children(owner)))


def _is_separate_from_project(context: DetectionContext, directory: bytes, copyrights: SourceCopyrights) -> bool:
    """Return whether the directory is neither most of the project, nor an example or a tool that was contributed."""
    if file_types.is_layout_directory(directory) or file_types.is_in_tests_or_examples(directory + b"/"):
        return False
    all_sources = sum(map(is_source, context.scanner.names))
    return 2 * len(copyrights.sources) <= all_sources


def _is_monorepo_package(context: DetectionContext, directory: bytes, licence: bytes) -> bool:
    """Return whether the directory is one of the project's own packages, despite the holder in its licence."""
    scanner = context.scanner
    parent = posixpath.dirname(directory)
    manifests = scanner.own_descriptions(directory)
    if any(map(context.project.publishes, manifests)):
        return True
    if manifests and parent == b"packages":
        return True

    # Most packages of a monorepo have the same holder. Vendored libraries each have a different one.
    licence_counts: Counter[frozenset[str]] = Counter()
    for sibling in filter(scanner.is_directory, scanner.children(parent)):
        sibling_licence = _third_party_licence(context, sibling)
        if sibling_licence:
            licence_counts[significant_words(context.first_holder(sibling_licence))] += 1
    same_holder = licence_counts[significant_words(context.first_holder(licence))]
    return same_holder > 1 and 2 * same_holder > licence_counts.total() and _is_in_library_directory(directory)


def _by_manifest(context: DetectionContext, directory: bytes) -> Candidate | None:
    """Return a candidate if a manifest names an upstream for the directory, and its files agree."""
    if file_types.is_layout_directory(directory):
        return None
    descriptions = context.scanner.descriptions(directory)
    description = next((description for description in descriptions if description.identity.lead), None)
    if description is None:
        return None
    copyrights = context.copyrights(directory)
    if not copyrights.sources or copyrights.is_partly_own:
        return None
    if not _files_confirm(context, directory, description, copyrights.sources):
        return None

    is_sure = (
        _has_library_location(context, directory)
        or file_types.is_web_asset(directory)
        or not description.is_from_own_manifest
    )
    identity = description.identity
    evidence = f"{display(identity.found_by or '')} says that it is {display(identity.name)}"
    return Candidate([directory], evidence, score=3, is_sure=is_sure and not context.is_generated(directory))


def _files_confirm(context: DetectionContext, directory: bytes, description: Description, sources: list[bytes]) -> bool:
    """Return whether a directory's files confirm that it is the third-party package which a manifest describes.

    A project's own packages have manifests too, and its own directory may be named after a dependency.
    """
    if context.project.publishes(description):
        return False
    has_licence = _third_party_licence(context, directory) is not None
    third_party = [
        name for name in sources if context.scanner.notice(name).is_minified or context.has_third_party_copyright(name)
    ]
    if description.is_from_own_manifest:
        return (has_licence or bool(third_party)) and posixpath.dirname(directory) != b"packages"
    if has_licence or 2 * len(third_party) >= len(sources):
        return True
    return description.identity.lead_ref is not None and _is_in_library_directory(directory)


def _by_copyright(context: DetectionContext, directory: bytes) -> Candidate | None:
    """Return a candidate if the directory is in `lib` or the like, and most of its sources are a third party's."""
    if not _is_in_library_directory(directory):
        return None  # `find_by_copyright` handles files elsewhere
    copyrights = context.copyrights(directory)
    if copyrights.own or not copyrights.is_mostly_third_party:
        return None
    has_licence = _have_licence_terms(context, copyrights.third_party) or any(
        map(is_licence_file, context.scanner.children(directory))
    )
    may_be_own = file_types.is_often_for_own_code(posixpath.dirname(directory))
    is_sure = has_licence and context.holders_are_reliable and not may_be_own
    evidence = f"copyright {display(context.first_holder(copyrights.third_party[0]))}"
    return Candidate([directory], evidence, score=2.5, is_sure=is_sure)


def _have_licence_terms(context: DetectionContext, files: list[bytes]) -> bool:
    return any(context.scanner.notice(name).has_licence_terms for name in files)


def find_siblings_of_libraries(context: DetectionContext, covered: CoveredPaths) -> Iterator[Candidate]:
    """Yield the remaining children of directories, such as `contrib`, in which several libraries were found.

    Weaker evidence is enough there.
    """
    scanner = context.scanner
    for parent in sorted(filter(file_types.may_be_for_vendoring, scanner.directory.children)):
        if parent in covered:
            continue
        directories = [path for path in scanner.children(parent) if scanner.is_directory(path)]
        libraries = sum(map(covered.has, directories))
        if libraries < _MANY_LIBRARIES and libraries < max(2, len(directories) / 3):
            continue
        for path in scanner.children(parent):
            if path not in covered:
                candidate = _sibling_candidate(context, path)
                if candidate:
                    yield candidate


def _sibling_candidate(context: DetectionContext, path: bytes) -> Candidate | None:
    """Return a candidate for a path next to other libraries, or None if it may be the project's own."""
    copyrights = context.copyrights(path)
    if copyrights.own or not copyrights.sources:
        return None
    if file_types.is_build_or_doc_file(path) or context.has_project_name(path):
        return None
    descriptions = context.scanner.descriptions(path)
    is_dependency = any(
        description.identity.lead and not description.is_from_own_manifest for description in descriptions
    )
    if not is_dependency and not context.scanner.is_directory(path):
        return None

    sources_agree = copyrights.is_mostly_third_party or _have_licence_terms(context, copyrights.third_party)
    is_sure = (
        is_dependency
        or (sources_agree and context.holders_are_reliable)
        or _third_party_licence(context, path) is not None
    )
    return Candidate([path], "it is next to other third-party libraries", score=2, is_sure=is_sure)
