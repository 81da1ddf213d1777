"""Says which of a copy's files lie in a submodule of upstream's, whose address is not contacted unasked."""

from __future__ import annotations

from collections import Counter
from urllib.parse import urljoin

from ...core.listing import id_of
from ...core.names import count, display, join, to_text
from ...project.remedies import Commands
from ..upstreams.git.upstream import GitUpstream
from .model import Recipe

_MOST_NOTES = 10


def submodule_notes(recipe: Recipe) -> list[str]:
    files = Counter(filter(None, map(recipe.submodule_of, recipe.changes)))
    if not files or not isinstance(recipe.release, GitUpstream):
        return []
    addresses = recipe.release.submodule_addresses()
    return [_note(recipe, path, files[path], addresses.get(path, b"")) for path in sorted(files)[:_MOST_NOTES]]


def _note(recipe: Recipe, path: bytes, files: int, declared: bytes) -> str:
    note = f"upstream's submodule {display(path)} was not fetched, so {count(files, 'file')} in it went unchecked"
    address = to_text(declared)
    if address.startswith(("./", "../")):
        address = urljoin(recipe.release.origin + "/", address)
    if not address:
        return note
    commands, here = (
        Commands(recipe.contents.project),
        join(recipe.rules.root, path.removeprefix(recipe.place).lstrip(b"/")),
    )
    commit = id_of(recipe.release.files[path]).decode()
    command = commands.ours("add", f"--upstream={address}", "--ref", commit, names=[commands.here(here)])
    return f"{note}; if you trust its address, run `{command}`"
