"""The `restore` that a report offers for an entry: only where it works, and only for what the report shows."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.causes import likely_originals
from ..core.directories import directories_above
from ..core.listing import SUBMODULE, UNKNOWN_FILE, Change, id_of, is_content, mode_of, name_of
from ..core.names import ancestors, is_within, join
from ..git.trees import DIFF_INDEX
from ..lockfile.copies import Copy, copies_in, owners_in
from ..lockfile.model import PathEntry, beside
from ..manifests.receipts import is_receipt
from ..project.contents import LARGEST_WRITTEN, Contents
from ..project.remedies import commits_named_paths, is_under_a_framework
from ..project.selection import Selection
from ..project.views import Subject
from .history import History
from .scopes import Drifted


def can_be_restored(
    path: bytes, entry: PathEntry, changes: Sequence[Change], contents: Contents, history: History
) -> bool:
    """Whether each lost file is still here, in git, or one that a recorded upstream gives."""
    owner, copies = owners_in(entry), {copy.key: copy for copy in copies_in(path, entry) if copy.proof}
    for change in _lost(changes):
        name = name_of(change.old_path or change.path)
        is_upstreams = change.old != UNKNOWN_FILE and _is_upstreams(copies.get(None) or copies.get(owner(name)), name)
        if not (is_upstreams or _is_here(beside(path, name), change, contents, history)):
            return False
    return True


def _lost(changes: Sequence[Change]) -> list[Change]:
    """Those whose locked content no file of the entry has now."""
    at_hand = {id_of(change.new) for change in changes if change.new}
    return [each for each in changes if each.old and mode_of(each.old) != SUBMODULE and id_of(each.old) not in at_hand]


def _is_upstreams(copy: Copy | None, name: bytes) -> bool:
    if copy is None or copy.proof is None:
        return False
    patch = copy.proof.patched.get(name.removeprefix(copy.base).lstrip(b"/"))
    return not is_receipt(name) if patch is None else patch.cause is not None


def _is_here(file: bytes, change: Change, contents: Contents, history: History) -> bool:
    locked = change.old or UNKNOWN_FILE
    if history.content(file, locked, contents, LARGEST_WRITTEN) is not None:
        return True
    return any(is_content(guess, locked) for guess in likely_originals(contents.of(file, change.new) or b""))


def places_to_restore(subject: Subject, chosen: Selection, drifted: Drifted, changes: Sequence[Change]) -> list[bytes]:
    """The entry; or less, where it has other edits that `restore` would take back too."""
    path = drifted.scope.path
    if path in chosen.only:
        return [copy.place for copy in chosen.copies() if copy.entry == path]
    shown = _paths_of(path, changes)
    others = {each for each in _edits_not_shown(subject, drifted) if is_within(each, path)} - shown
    return _fewest_places(shown, others, path) if shown and others and not drifted.has_changed_checkout else [path]


def _paths_of(entry: bytes, changes: Sequence[Change]) -> set[bytes]:
    return {beside(entry, name_of(each)) for change in changes for each in (change.path, change.old_path) if each}


def _fewest_places(files: set[bytes], others: set[bytes], entry: bytes) -> list[bytes]:
    """Each file, or the outermost directory above it that holds none of the others."""
    mixed = directories_above([*others, entry])
    return sorted({next((outer for outer in ancestors(file) if outer not in mixed), file) for file in files})


def _edits_not_shown(subject: Subject, drifted: Drifted) -> list[bytes]:
    """Paths from the lock's directory."""
    project, repository = subject.project, subject.project.repository
    if repository is None or repository.bare:
        return []
    if subject.commit:  # what has been staged since
        edited = repository.attempt(*DIFF_INDEX, "HEAD", "--").stdout.split(b"\0")
    elif not (subject.staged and commits_named_paths()):
        return []
    elif is_under_a_framework():  # it has put the unstaged edits away, so any file may have one
        return [join(drifted.scope.path, name) for name in drifted.reading.files]
    else:
        edited = list(repository.edits_noticed)
    return [each.removeprefix(project.prefix).lstrip(b"/") for each in edited if is_within(each, project.prefix)]
