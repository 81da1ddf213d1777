"""Decides which paths to lock for each well-known library that was found: a whole directory, or only its files.

The *catalogue* is the built-in list of well-known libraries, and a *cluster* is the files in the project that were
recognised as one of them. `init` locks a *candidate* if it is sure, and otherwise only suggests it.
"""

from __future__ import annotations

import posixpath

from ..core.file_names import is_licence_file, is_source
from ..core.names import display, to_text
from . import file_types
from .candidates import Candidate
from .catalogue import KnownLibrary
from .clusters import Cluster, directories_named_after, layout_root
from .context import DetectionContext
from .holders import CopyrightHolders
from .name_parsing import is_similar_name

# A directory is crowded if it has this many times as many files as the library has.
_CROWDED_RATIO = 10


def find_well_known(context: DetectionContext, clusters: list[Cluster]) -> list[Candidate]:
    """Return a candidate for each copy of a well-known library, other than the project itself."""
    candidates: dict[object, Candidate] = {}
    for cluster in clusters:
        cluster = _without_unrelated_files(context, context.without_own_files(cluster))
        if cluster.known is None or context.project.is_library(cluster.known):
            continue
        candidate = _make_candidate(context, cluster, cluster.known)
        key = _copy_key(context, cluster, cluster.known, candidate)
        if key in candidates:
            candidate = candidate._replace(paths=candidates[key].paths + candidate.paths)
        candidates[key] = candidate
    return list(candidates.values())


def _without_unrelated_files(context: DetectionContext, cluster: Cluster) -> Cluster:
    """Drop the files of a C library's cluster that only have the right name, if its directory is crowded.

    Among hundreds of the project's sources, a name such as crc32.h proves little. The file must also be included by
    the library, mention it, or have the same copyright holder.
    """
    scanner = context.scanner
    main, *others = cluster.files
    siblings = scanner.directory.children[posixpath.dirname(main)]
    is_crowded = len(siblings) > _CROWDED_RATIO * len(cluster.files)
    if not is_crowded or not file_types.is_c(main) or cluster.known is None:
        return cluster
    library_name = cluster.known.name.lower()
    library_holders = CopyrightHolders(scanner.notice(main).holders)
    texts = {name: scanner.text(name) for name in cluster.files}

    def is_related(name: bytes) -> bool:
        if scanner.known_library(name) or library_name in texts[name].lower():
            return True
        quoted_name = f'"{to_text(posixpath.basename(name))}"'
        is_included = any(quoted_name in text for text in texts.values())
        return is_included or library_holders.include_owner(scanner.notice(name))

    return cluster._replace(files=[main, *filter(is_related, others)])


def _copy_key(context: DetectionContext, cluster: Cluster, library: KnownLibrary, candidate: Candidate) -> object:
    """Return a key that is equal for the clusters of one copy, such as css/bootstrap and js/bootstrap."""
    version = context.scanner.script_version(cluster.main_file, library)
    if not version:
        return cluster.main_file
    return library, version, _release_root(context, cluster), candidate.is_sure


def _release_root(context: DetectionContext, cluster: Cluster) -> bytes:
    """Return the layout root above the directory that is named after the library, or else above its main file."""
    directories = directories_named_after(context.scanner, cluster)
    return layout_root(directories[0] if directories else cluster.main_file)


def _make_candidate(context: DetectionContext, cluster: Cluster, library: KnownLibrary) -> Candidate:
    """Return the candidate for a copy of a well-known library: its directory if it has one, or else its files."""
    main = cluster.main_file
    directory = library_directory(context, cluster)
    if directory:
        paths = [directory]
    elif library.is_copied_as_tree:
        paths = [posixpath.dirname(main) or main]
    else:
        paths = cluster.files

    evidence = f"{display(posixpath.basename(main))} belongs to {library.name}"
    doubt = _reason_for_doubt(context, cluster, directory)
    if doubt:
        return Candidate(paths, f"{evidence}, but {doubt}", score=4)
    return Candidate(paths, evidence, score=4, is_sure=True)


def _reason_for_doubt(context: DetectionContext, cluster: Cluster, directory: bytes | None) -> str | None:
    """Return why a well-known library should only be suggested, or None if it can be locked."""
    main = cluster.main_file
    if directory is None and cluster.is_copied_as_tree:
        return "it has no directory of its own"
    if context.is_generated(main):
        return "a tool may have put it there"
    if layout_root(directory or main):
        return None

    # The files are at the top of the project, as they would be in the library's own repository or in a fork of it.
    if context.holders.first_is_owner(context.scanner.notice(main)):
        return "it has this project's copyright"
    files = set(cluster.files)
    other_sources = (name for name in context.scanner.names if name not in files and is_source(name))
    if file_types.is_c(main) and all(map(file_types.is_in_tests_or_examples, other_sources)):
        return "the project has no other code"
    return None


def library_directory(context: DetectionContext, cluster: Cluster) -> bytes | None:
    """Return the directory that belongs wholly to a cluster's library, or None if it is mixed with other code."""
    for directory in directories_named_after(context.scanner, cluster):
        if not _has_project_code(context, cluster, directory):
            return directory

    common = _common_directory(cluster.files)
    if common and _holds_only_library(context, cluster, common):
        return common

    if cluster.is_copied_as_tree:
        root = _release_root(context, cluster)
        if root and _is_third_party_release(context, root):
            return root
    return None


def _has_project_code(context: DetectionContext, cluster: Cluster, directory: bytes) -> bool:
    """Return whether a directory that is named after a library also has the project's code, such as a wrapper."""
    scanner = context.scanner
    copyrights = context.copyrights(directory)
    files = set(cluster.files)
    own_files = [name for name in copyrights.own if name not in files]
    if context.holders.first_is_owner(scanner.notice(cluster.main_file)):
        own_files = []  # the library has the same owner as the project, so copyright cannot separate them
    if cluster.is_copied_as_tree:
        return 10 * len(own_files) > len(copyrights.sources)
    if own_files:
        return True

    # A source without any notice is the project's, unless the directory looks like an unpacked release.
    if _has_documentation(context, directory) or scanner.parse_name(directory).version:
        return False
    return any(name not in files and not scanner.notice(name).looks_published for name in copyrights.sources)


def _common_directory(files: list[bytes]) -> bytes:
    """Return the deepest directory that has all of the files and is not a layout directory such as `src`."""
    directory = posixpath.commonpath([posixpath.dirname(name) for name in files])
    if not directory:
        return b""
    return layout_root(directory + b"/")


def _holds_only_library(context: DetectionContext, cluster: Cluster, directory: bytes) -> bool:
    """Return whether a directory that is not named after a library holds nothing else.

    It may be the directory of a theme or an application, to which the project will add files. So one file alone is
    not enough, and any further files must look like the rest of a release.
    """
    scanner = context.scanner
    files = set(cluster.files)
    others = [name for name in scanner.files_at(directory) if name not in files]
    if cluster.known and not file_types.is_web_asset(cluster.main_file):
        others = [name for name in others if is_source(name)]
    else:
        others = [name for name in others if not file_types.is_build_or_doc_file(name)]

    if not others:
        return len(cluster.files) > 1 or _has_documentation(context, directory)
    has_similar_name = cluster.known is not None and is_similar_name(
        scanner.parse_name(directory).name, cluster.known.name
    )
    return has_similar_name and _is_third_party_release(context, directory)


def _is_third_party_release(context: DetectionContext, directory: bytes) -> bool:
    """Return whether a directory has a licence file, mostly third-party sources, and none of the project's."""
    if not any(map(is_licence_file, context.scanner.children(directory))):
        return False
    copyrights = context.copyrights(directory)
    return copyrights.is_mostly_third_party and not copyrights.own


def _has_documentation(context: DetectionContext, directory: bytes) -> bool:
    return any(map(file_types.is_documentation, context.scanner.children(directory)))
