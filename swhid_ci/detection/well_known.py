"""Finds the catalogue's libraries, and how far each reaches."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator

from ..core.file_names import is_licence_file, is_source
from ..core.names import display, to_text
from . import file_types
from .candidates import Find
from .catalogue import KnownLibrary
from .clusters import Cluster, has_papers, neighbourhood, own_folders
from .context import DetectionContext
from .holders import Holders
from .name_parsing import is_like
from .naming import spelled_at

_CROWD = 10  # files in a folder, for each of the library's


def well_known(scales: DetectionContext, clusters: list[Cluster]) -> Iterator[Find]:
    """One release's styles and scripts may each have a folder, as in css/bootstrap and js/bootstrap."""
    finds: dict[object, Find] = {}
    for cluster in (_without_namesakes(scales, scales.without_ours(each)) for each in clusters):
        if cluster.known and not scales.ourselves.are(cluster.known):
            find = _find(scales, cluster, cluster.known)
            key = _release_of(scales, cluster, cluster.known, find)
            finds[key] = find._replace(paths=finds[key].paths + find.paths) if key in finds else find
    return iter(finds.values())


def _without_namesakes(scales: DetectionContext, cluster: Cluster) -> Cluster:
    """Among hundreds of the project's sources, a name such as crc32.h says little without a tie to the library."""
    evidence, (main, *others) = scales.evidence, cluster.files
    is_crowded = len(evidence.directory.children[posixpath.dirname(main)]) > _CROWD * len(cluster.files)
    if not (is_crowded and file_types.is_c(main) and cluster.known):
        return cluster
    holders, library = Holders(evidence.notice(main).holders), cluster.known.name.lower()
    texts = {name: evidence.text(name) for name in cluster.files}

    def is_tied(name: bytes) -> bool:
        is_included = any(f'"{to_text(posixpath.basename(name))}"' in text for text in texts.values())
        return is_included or library in texts[name].lower() or holders.own(evidence.notice(name))

    return cluster._replace(files=[main, *(name for name in others if evidence.known(name) or is_tied(name))])


def _release_of(scales: DetectionContext, cluster: Cluster, known: KnownLibrary, find: Find) -> object:
    main = cluster.files[0]
    version = known.version_stated_in(scales.evidence.text(main)) if file_types.is_for_the_web(main) else None
    named = own_folders(scales.evidence, cluster)
    return (known, version, neighbourhood(named[0] if named else main), find.is_sure) if version else main


def _find(scales: DetectionContext, cluster: Cluster, known: KnownLibrary) -> Find:
    main, folder = cluster.files[0], reach_of(scales, cluster)
    evidence = f"{display(posixpath.basename(main))} is {known.name}'s"
    if doubt := _doubt(scales, cluster, folder):
        loose = cluster.files if known.files is not None else [posixpath.dirname(main) or main]
        return Find([folder] if folder else loose, f"{evidence}, but {doubt}", 4)
    return Find([folder] if folder else cluster.files, evidence, 4, is_sure=True)


def _doubt(scales: DetectionContext, cluster: Cluster, folder: bytes | None) -> str | None:
    main = cluster.files[0]
    if folder is None and cluster.known and cluster.known.files is None:
        return "it has no folder to itself"
    if scales.is_generated(main):
        return "a tool may have put it there"
    return None if neighbourhood(folder or main) else _doubt_at_the_top(scales, cluster)


def _doubt_at_the_top(scales: DetectionContext, cluster: Cluster) -> str | None:
    """There lie a library's files in its own repository, whatever that is called."""
    evidence, files = scales.evidence, set(cluster.files)
    if any(map(scales.holders.is_owner, evidence.notice(cluster.files[0]).holders[:1])):
        return "it has this project's copyright"
    others = (name for name in evidence.names if name not in files and is_source(name))
    is_all_there_is = file_types.is_c(cluster.files[0]) and all(map(file_types.is_sideline, others))
    return "the project has no other code" if is_all_there_is else None


def reach_of(scales: DetectionContext, cluster: Cluster) -> bytes | None:
    """The folder that is all this library's, if there is one."""
    evidence, main = scales.evidence, cluster.files[0]
    named = own_folders(evidence, cluster)
    if whole := next((each for each in named if not _has_other_code(scales, cluster, each)), None):
        return whole
    if (home := _common_folder(cluster.files)) and _is_all_it_holds(scales, cluster, home):
        return home
    is_a_tree = cluster.known is not None and cluster.known.files is None
    release = neighbourhood(named[0] if named else main)
    is_a_release = is_a_tree and any(map(is_licence_file, evidence.children(release)))
    return release if release and is_a_release and _is_all_strangers(scales, release) else None


def _has_other_code(scales: DetectionContext, cluster: Cluster, folder: bytes) -> bool:
    """A project's wrapper often lies in a folder that is called after what it wraps."""
    census, files = scales.census(folder), set(cluster.files)
    is_a_namesakes = any(map(scales.holders.is_owner, scales.evidence.notice(cluster.files[0]).holders[:1]))
    ours = [] if is_a_namesakes else [name for name in census.ours if name not in files]
    if cluster.known and cluster.known.files is None:
        return 10 * len(ours) > len(census.sources)
    if ours:
        return True
    unsigned = [name for name in census.sources if name not in files and not _is_signed(scales, name)]
    is_a_release = has_papers(scales.evidence, folder) or spelled_at(scales.evidence, folder).version
    return bool(unsigned) and not is_a_release


def _is_signed(scales: DetectionContext, name: bytes) -> bool:
    notice = scales.evidence.notice(name)
    return bool(notice.holders) or notice.has_terms or notice.is_minified


def _is_all_strangers(scales: DetectionContext, folder: bytes) -> bool:
    census = scales.census(folder)
    return census.is_mostly_strangers and not census.ours


def _common_folder(files: list[bytes]) -> bytes:
    folder = posixpath.commonpath([posixpath.dirname(name) for name in files])
    return folder if not file_types.is_layout(folder) else neighbourhood(folder + b"/")


def _is_all_it_holds(scales: DetectionContext, cluster: Cluster, folder: bytes) -> bool:
    """A folder for a theme or an application will get files of the project's, so its name or its papers must agree."""
    evidence, files = scales.evidence, set(cluster.files)
    could_be_ours = is_source if cluster.known and not file_types.is_served(cluster.files[0]) else _is_content
    rest = [name for name in evidence.files_at(folder) if name not in files and could_be_ours(name)]
    if not rest:
        return bool(cluster.files[1:]) or has_papers(evidence, folder)
    is_alike = cluster.known is not None and is_like(spelled_at(evidence, folder).name, cluster.known.name)
    is_a_release = any(map(is_licence_file, evidence.children(folder))) and _is_all_strangers(scales, folder)
    return is_alike and is_a_release


def _is_content(name: bytes) -> bool:
    return not file_types.is_scaffolding(name)
