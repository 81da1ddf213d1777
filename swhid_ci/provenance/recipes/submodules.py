"""Warns about a copy's files that are inside one of upstream's git submodules.

A release contains only the commit id of a submodule, so such files cannot be compared with anything. The submodule's
URL comes from upstream's `.gitmodules`, and is never contacted automatically. The warning gives the command to do so.
"""

from __future__ import annotations

from collections import Counter
from urllib.parse import urljoin

from ...core.listing import id_of
from ...core.names import count, display, join, to_text
from ...project.remedies import Commands
from ..upstreams.git.upstream import GitUpstream
from .model import Recipe

_MAX_NOTES = 10


def submodule_notes(recipe: Recipe) -> list[str]:
    """Return a warning for each upstream submodule in which the copy has files."""
    file_counts: Counter[bytes] = Counter()
    for name in recipe.changes:
        submodule = recipe.submodule_of(name)
        if submodule:
            file_counts[submodule] += 1
    if not file_counts or not isinstance(recipe.release, GitUpstream):
        return []

    urls = recipe.release.submodule_addresses()
    submodules = sorted(file_counts)[:_MAX_NOTES]
    return [_note(recipe, path, file_counts[path], to_text(urls.get(path, b""))) for path in submodules]


def _note(recipe: Recipe, submodule: bytes, file_count: int, url: str) -> str:
    """Return the warning for one submodule. `url` is empty if upstream declares none."""
    files = count(file_count, "file")
    note = f"upstream's submodule {display(submodule)} was not fetched, so {files} in it went unchecked"
    if url.startswith(("./", "../")):  # git resolves these against the URL of the parent repository
        url = urljoin(recipe.release.origin + "/", url)
    if not url:
        return note

    name_in_copy = submodule.removeprefix(recipe.place).lstrip(b"/")
    project_path = join(recipe.rules.root, name_in_copy)
    commit = id_of(recipe.release.files[submodule]).decode()
    commands = Commands(recipe.contents.project)
    command = commands.ours("add", f"--upstream={url}", "--ref", commit, names=[commands.here(project_path)])
    return f"{note}; if you trust its address, run `{command}`"
