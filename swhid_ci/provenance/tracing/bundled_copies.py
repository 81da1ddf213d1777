"""Tells a library's home from another project that carries it, and so has the same files."""

from __future__ import annotations

from collections import Counter

from ...core.names import ancestors, display, to_text
from ...core.urls import project_at
from ...detection import catalogue, file_types
from ...detection.name_parsing import is_like
from .model import Clues, Outcome, Refuted, Traced


def at_its_home(traced: Traced, clues: Clues) -> Outcome:
    """That project's releases are not the library's, and would give it their numbers."""
    address = traced.release.origin
    if any(known.home == address for known in catalogue.called(clues.library)):
        return traced
    is_namesake = is_like(
        project_at(address.rpartition("@")[0] if address.startswith("pkg:") else address), clues.library
    )
    folders = Counter(_folder_for_others(source, clues.library, is_namesake) for source in traced.sources.values())
    folder, files = folders.most_common(1)[0]
    if folder is None or 2 * files <= len(traced.sources):
        return traced
    return Refuted(f"that project only carries a copy of its own, in {display(folder)}")


def _folder_for_others(source: bytes, library: str, is_namesake: bool) -> bytes | None:
    """The folder on this path that marks it as someone else's code."""
    for folder in ancestors(source):
        if file_types.is_named_for_vendoring(folder):
            return folder
        parent, _, name = folder.rpartition(b"/")
        is_its_own_folder = is_like(to_text(name), library) and not parent.endswith(b"packages")
        if not is_namesake and (file_types.is_often_for_vendoring(folder) or is_its_own_folder):
            return folder
    return None
