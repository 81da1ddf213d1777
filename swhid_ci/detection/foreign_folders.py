"""Weighs each folder that no catalogue knows: its name, its licence, its manifest, and its neighbours."""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Iterator

from ..core.file_names import is_licence_file, is_source
from ..core.names import display
from ..ecosystem_base.ecosystem import Description
from . import file_types
from .candidates import Covered, Find
from .context import Census, DetectionContext, by_size
from .holders import words_of
from .naming import spelled_at

_MANY = 5


def foreign_folders(scales: DetectionContext, covered: Covered) -> Iterator[Find]:
    """Outermost first."""
    for folder in sorted(scales.evidence.directory.children):
        if (
            folder
            and folder not in covered
            and not scales.ourselves.is_called(spelled_at(scales.evidence, folder).name)
        ):
            finds = filter(None, (way(scales, folder) for way in (_by_licence, _by_manifest, _by_holders)))
            if find := max(finds, key=lambda each: (each.is_sure, each.weight), default=None):
                yield find


def _by_licence(scales: DetectionContext, folder: bytes) -> Find | None:
    licence = _foreign_licence(scales, folder)
    if licence is None or not (census := scales.census(folder)).sources or census.is_partly_ours:
        return None
    evidence = f"its {display(posixpath.basename(licence))} is by {display(scales.holder_of(licence))}"
    is_signed = census.is_mostly_strangers and scales.are_holders_telling and _stands_apart(scales, folder, census)
    is_placed = _is_among_libraries(folder) or _is_under_its_owner(scales, folder) or is_signed
    is_sure = is_placed and scales.holders.are_known and not _is_a_workspace_member(scales, folder, licence)
    return Find([folder], evidence, 3 + by_size(census.sources), is_sure)


def _foreign_licence(scales: DetectionContext, folder: bytes) -> bytes | None:
    licences = [
        name
        for name in scales.evidence.children(folder)
        if is_licence_file(name) and not scales.evidence.is_folder(name)
    ]
    notices = {name: scales.evidence.notice(name) for name in licences}
    if any(map(scales.holders.own, notices.values())) or _is_only_for_others(licences):
        return None
    return next((name for name in licences if scales.holders.are_strangers_to(notices[name])), None)


def _is_only_for_others(licences: list[bytes]) -> bool:
    """LICENSE.jquery or lz4-LICENSE.txt covers one file among the project's own."""
    stems = (posixpath.basename(name).lower().removesuffix(b".txt").removesuffix(b".md") for name in licences)
    plain = (b"license", b"licence", b"copying", b"unlicense")
    return not any(
        stem in plain or stem.endswith((b"mit", b"bsd", b"apache", b"_1_0", b".rst", b".lib")) for stem in stems
    )


def _is_among_libraries(folder: bytes) -> bool:
    return file_types.may_be_for_vendoring(posixpath.dirname(folder)) and not file_types.is_layout(folder)


def _is_under_its_owner(scales: DetectionContext, folder: bytes) -> bool:
    """As in lib/owner/name."""
    owner = posixpath.dirname(folder)
    return _is_among_libraries(owner) and all(map(scales.evidence.is_folder, scales.evidence.children(owner)))


def _stands_apart(scales: DetectionContext, folder: bytes, census: Census) -> bool:
    """It is neither the bulk of the project, nor an example or a tool that someone gave to it."""
    everyones = sum(map(is_source, scales.evidence.names))
    is_a_sideline = file_types.is_sideline(folder + b"/")
    return not (file_types.is_layout(folder) or is_a_sideline or 2 * len(census.sources) > everyones)


def _is_a_workspace_member(scales: DetectionContext, folder: bytes, licence: bytes) -> bool:
    """A monorepo's packages say that they live here, or have one holder, who need not be the project's."""
    own = [each for each in scales.evidence.descriptions(folder) if each.is_the_copys_own]
    if any(map(scales.ourselves.publish, own)):
        return True
    siblings = filter(scales.evidence.is_folder, scales.evidence.children(posixpath.dirname(folder)))
    licences = filter(None, (_foreign_licence(scales, each) for each in siblings))
    holders = Counter(words_of(scales.holder_of(each)) for each in licences)
    times = holders[words_of(scales.holder_of(licence))]
    is_packages = folder.rpartition(b"/")[0] == b"packages" and bool(own)
    return is_packages or (times > 1 and 2 * times > holders.total() and _is_among_libraries(folder))


def _by_manifest(scales: DetectionContext, folder: bytes) -> Find | None:
    if file_types.is_layout(folder) or not (
        said := [each for each in scales.evidence.descriptions(folder) if each.identity.lead]
    ):
        return None
    description, census = said[0], scales.census(folder)
    if census.is_partly_ours or not census.sources or not _is_borne_out(scales, folder, description, census):
        return None
    identity = description.identity
    evidence = f"{display(identity.found_by or '')} says that it is {display(identity.name)}"
    is_placed = _is_among_libraries(folder) or _is_under_its_owner(scales, folder) or file_types.is_served(folder)
    is_placed = is_placed or not description.is_the_copys_own
    return Find([folder], evidence, 3, is_placed and not scales.is_generated(folder))


def _is_borne_out(scales: DetectionContext, folder: bytes, description: Description, census: Census) -> bool:
    """A project's own folder may be called after what it uses, and its own packages have manifests too."""
    if scales.ourselves.publish(description):
        return False
    notices = [scales.evidence.notice(name) for name in census.sources]
    signed = [each for each in notices if each.is_minified or scales.holders.are_strangers_to(each)]
    has_licence = _foreign_licence(scales, folder) is not None
    if description.is_the_copys_own:
        return (has_licence or bool(signed)) and folder.rpartition(b"/")[0] != b"packages"
    is_registered = description.identity.lead_ref is not None and _is_among_libraries(folder)
    return has_licence or 2 * len(signed) >= len(notices) or is_registered


def _by_holders(scales: DetectionContext, folder: bytes) -> Find | None:
    """Only among libraries: elsewhere the holders of each file are weighed."""
    if not _is_among_libraries(folder):
        return None
    census = scales.census(folder)
    if census.ours or not census.is_mostly_strangers:
        return None
    has_terms = any(scales.evidence.notice(name).has_terms for name in census.strangers)
    has_terms = has_terms or any(map(is_licence_file, scales.evidence.children(folder)))
    is_sure = has_terms and scales.are_holders_telling and not file_types.is_for_own_code_too(posixpath.dirname(folder))
    return Find([folder], f"copyright {display(scales.holder_of(census.strangers[0]))}", 2.5, is_sure)


def neighbours(scales: DetectionContext, covered: Covered) -> Iterator[Find]:
    """Where a good part of a folder such as `contrib` is other people's, less will do for the rest."""
    evidence = scales.evidence
    for parent in sorted(filter(file_types.may_be_for_vendoring, evidence.directory.children)):
        folders = list(filter(evidence.is_folder, evidence.children(parent)))
        found = sum(map(covered.has, folders))
        if parent not in covered and (found >= _MANY or found >= max(2, len(folders) / 3)):
            rest = (each for each in evidence.children(parent) if each not in covered)
            yield from filter(None, (_neighbour(scales, each) for each in rest))


def _neighbour(scales: DetectionContext, place: bytes) -> Find | None:
    census = scales.census(place)
    if (
        census.ours
        or not census.sources
        or file_types.is_scaffolding(place)
        or scales.ourselves.is_called(spelled_at(scales.evidence, place).name)
    ):
        return None
    is_required = any(each.identity.lead and not each.is_the_copys_own for each in scales.evidence.descriptions(place))
    if not (is_required or scales.evidence.is_folder(place)):
        return None
    has_terms = any(scales.evidence.notice(name).has_terms for name in census.strangers)
    is_signed = scales.are_holders_telling and (has_terms or census.is_mostly_strangers)
    is_sure = is_required or is_signed or _foreign_licence(scales, place) is not None
    return Find([place], "it lies among other people's libraries", 2, is_sure)
