"""Warns about a vendored copy's files that are inside one of upstream's git submodules.

A release contains only the commit id of a submodule, so such files cannot be compared with anything. The submodule's
URL comes from upstream's `.gitmodules`, and is never contacted automatically. The warning gives the command to do so.

The input is the copy's *recipe*, which records how each of its files relates to the upstream release.
"""

from __future__ import annotations

from collections import Counter
from urllib.parse import urljoin

from ...core.listing import id_of
from ...core.names import count, display, join, to_text
from ...project.remedies import Commands
from ..upstreams.git.upstream import GitUpstream
from .model import Recipe

_MAX_SUBMODULES = 10


def submodule_notes(recipe: Recipe) -> list[str]:
    """Return a warning for each upstream submodule in which the copy has files. A command is a line of its own."""
    file_counts: Counter[bytes] = Counter()
    for name in recipe.changes:
        submodule = recipe.submodule_of(name)
        if submodule:
            file_counts[submodule] += 1
    if not file_counts or not isinstance(recipe.release, GitUpstream):
        return []

    urls = recipe.release.submodule_urls()
    submodules = sorted(file_counts)
    notes = []
    for submodule in submodules[:_MAX_SUBMODULES]:
        files = count(file_counts[submodule], "file")
        warning = f"upstream's submodule {display(submodule)} was not fetched, so {files} in it could not be checked"
        command = _add_command(recipe, submodule, to_text(urls.get(submodule, b"")))
        if command is None:
            notes.append(warning)
        else:
            notes += [f"{warning}. If you trust its URL, run:", f"  {command}"]
    if len(submodules) > _MAX_SUBMODULES:
        notes.append(f"... and {count(len(submodules) - _MAX_SUBMODULES, 'more submodule')}")
    return notes


def _add_command(recipe: Recipe, submodule: bytes, url: str) -> str | None:
    """Return the command that records a submodule as the upstream of its files, or None if `url` is empty."""
    if url.startswith(("./", "../")):  # git resolves these against the URL of the parent repository
        url = urljoin(recipe.release.origin + "/", url)
    if not url:
        return None
    name_in_copy = submodule.removeprefix(recipe.place).lstrip(b"/")
    project_path = join(recipe.rules.root, name_in_copy)
    commit = id_of(recipe.release.files[submodule]).decode()
    commands = Commands(recipe.contents.project)
    return commands.swhid_ci("add", f"--upstream={url}", "--ref", commit, names=[commands.path_argument(project_path)])
