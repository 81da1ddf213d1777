"""Weighs the folders that are called `vendor`, `third_party` or the like."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator

from ..core.ecosystems import METADATA_FOLDERS
from ..core.file_names import is_licence_file, is_source
from ..core.names import to_text
from . import file_types
from .candidates import Covered, Find
from .context import DetectionContext
from .scanner import FileScanner


def named_for_vendoring(evidence: FileScanner) -> list[bytes]:
    """Outermost first."""
    return sorted(filter(file_types.is_often_for_vendoring, evidence.directory.children))


def vendor_folders(scales: DetectionContext, folders: list[bytes]) -> Iterator[Find]:
    taken = Covered()
    for folder in folders:
        if folder not in taken and (find := _weighed(scales, folder)):
            taken.add(find.paths if find.is_sure else ())
            yield find


def _weighed(scales: DetectionContext, folder: bytes) -> Find | None:
    """None for one that is only about vendored code: it has patches, build files or settings."""
    if not (content := [name for name in scales.evidence.files_at(folder) if _is_content(scales, name)]):
        return None
    if doubt := _doubt(scales, folder, content):
        return Find([folder], f"it has a vendor folder's name, but {doubt}", 1.2)
    return Find([folder], "it has a vendor folder's name", 5, is_sure=True)


def _is_content(scales: DetectionContext, name: bytes) -> bool:
    if to_text(posixpath.dirname(name)).endswith(METADATA_FOLDERS):
        return False
    if file_types.is_script(name):
        return scales.holders.are_strangers_to(scales.evidence.notice(name))
    if not file_types.is_scaffolding(name):
        return True
    return not file_types.is_often_for_vendoring(posixpath.dirname(name)) and scales.evidence.is_a_filled_init(name)


def _doubt(scales: DetectionContext, folder: bytes, content: list[bytes]) -> str | None:
    if _is_a_package_of_ours(scales, folder):
        return "it is a package itself"
    if any(_is_surely_foreign(scales, name) for name in scales.evidence.files_at(folder)):
        return None
    census = scales.census(folder)
    if census.ours and 2 * len(census.ours) >= len(census.sources):
        return "its files have this project's copyright"
    if 2 * sum(map(file_types.is_a_test, content)) > len(content):
        return "it holds tests"
    return "nothing in it is marked as someone else's" if _may_mean_something_else(folder, content) else None


def _has_a_plain_name(folder: bytes) -> bool:
    """Deep in a tree, `deps` and `external` say less than `third_party` does."""
    return file_types.is_named_for_vendoring(folder) or b"/" not in folder


def _is_a_package_of_ours(scales: DetectionContext, folder: bytes) -> bool:
    described = [] if _has_a_plain_name(folder) else scales.evidence.descriptions(folder)
    return any(each.is_the_copys_own and not each.identity.lead for each in described)


def _may_mean_something_else(folder: bytes, content: list[bytes]) -> bool:
    if file_types.is_in_application(folder) or _is_part_of_an_application(folder, content):
        return True
    if _has_a_plain_name(folder) or posixpath.basename(folder).startswith(b"_"):
        return False
    return file_types.is_in_sources(folder) or all(posixpath.dirname(name) == folder for name in content)


def _is_part_of_an_application(folder: bytes, content: list[bytes]) -> bool:
    modules = [name for name in content if posixpath.dirname(name) == folder and is_source(name)]
    return 2 * sum(map(file_types.is_application_module, modules)) > len(modules)


def _is_surely_foreign(scales: DetectionContext, name: bytes) -> bool:
    if is_licence_file(name):
        return True
    if not is_source(name):
        return name.lower().endswith((b".jar", b".dll", b".a", b".lib", b".so", b".whl", b".gem", b".gz", b".zip"))
    notice = scales.evidence.notice(name)
    is_signed = bool(notice.holders) or notice.has_terms or notice.is_minified or notice.banner.version is not None
    return (is_signed and not scales.holders.own(notice)) or scales.evidence.known(name) is not None
