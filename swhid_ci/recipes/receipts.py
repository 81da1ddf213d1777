"""Whether a receipt says what its tool would write after a bump. The tool will act on it, though we never do."""

from __future__ import annotations

import csv
import posixpath
from hashlib import sha256

from ..core.listing import REGULAR, mode_of
from ..core.names import join, to_bytes, to_text
from ..manifests.gitrepo import remote_and_commit
from ..manifests.model import field, json_table, text_from
from ..manifests.receipts import CHECKSUMS, GITREPO, is_receipt
from ..project.contents import LARGEST_WRITTEN
from .building import Build
from .model import RECEIPT, Recipe

_SIGNATURES = (b"RECORD.jws", b"RECORD.p7s")  # no installer writes one


def is_faithful(name: bytes, build: Build, now: Recipe) -> bool:
    """`now` is the recipe of the copy that holds it, in which it was found to be readable."""
    if name == GITREPO:
        return _names_the_release(build, now)
    if name == CHECKSUMS:
        return _misstated(now) <= _misstated(build.recipe) or not _checksums(build.recipe)
    if posixpath.basename(name) == b"RECORD":
        return _lists_only_the_wheel(name, now)
    return posixpath.basename(name) not in _SIGNATURES


def _text(recipe: Recipe, name: bytes) -> str:
    is_readable = name in recipe.steps and recipe.steps[name].how == RECEIPT
    return text_from(recipe.ours(name) or b"") if is_readable else ""


def _names_the_release(build: Build, now: Recipe) -> bool:
    """And the remote that the next `git subrepo pull` would go to is the same."""
    if not (before := _text(build.recipe, GITREPO)):
        return False
    remote, commit = remote_and_commit(_text(now, GITREPO))
    return remote == remote_and_commit(before)[0] and commit == getattr(build.release, "commit", commit)


def _checksums(recipe: Recipe) -> dict[bytes, object]:
    """None in a project that empties them, to patch its crates."""
    listed = field(json_table(_text(recipe, CHECKSUMS) or "{}"), dict, "files")
    return {to_bytes(name): digest for name, digest in listed.items()}


def _misstated(recipe: Recipe) -> set[bytes]:
    """The files that cargo would not check, or would refuse. One that is not as upstream has it may go either way."""
    listed = _checksums(recipe)
    plain = {name for name, step in recipe.steps.items() if not step.differs and mode_of(step.node) in REGULAR}
    wrong = {name for name in plain - {CHECKSUMS} if listed.get(name) != _digest(recipe, name)}
    return wrong | (listed.keys() - recipe.theirs.keys() - recipe.steps.keys())


def _digest(recipe: Recipe, name: bytes) -> str:
    return sha256(recipe.ours(name, LARGEST_WRITTEN) or b"").hexdigest()


def _lists_only_the_wheel(name: bytes, now: Recipe) -> bool:
    """An uninstaller deletes whatever it lists."""
    if (paths := _paths_in(now.ours(name) or b"")) is None:
        return False
    site = join(now.place, posixpath.dirname(posixpath.dirname(name)))
    data = {posixpath.basename(path) for path in now.release.files if path.partition(b"/")[0].endswith(b".data")}
    others = (path for path in paths if join(site, path) not in now.release.files)
    return all(_is_the_installers(path) or posixpath.basename(path) in data for path in others)


def _paths_in(record: bytes) -> list[bytes] | None:
    try:
        return [to_bytes(row[0]) for row in csv.reader(to_text(record).splitlines()) if row]
    except csv.Error:
        return None


def _is_the_installers(path: bytes) -> bool:
    return is_receipt(path) or posixpath.basename(posixpath.dirname(path)) in (b"__pycache__", b"bin", b"Scripts")
