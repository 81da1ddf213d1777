"""Locks vendored copies together with their proofs. `add --upstream` and `update` share this code.

A proof records that a copy is an upstream release plus known changes. A copy is either a whole lock entry or a
component, which is one library's part of an entry such as `vendor/`.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..core.listing import Listing, sublisting
from ..core.names import count, display, is_within, list_some, to_text
from ..ecosystem_base.origins import Origin
from ..ecosystem_base.releases import Release, upstream_path_of
from ..entries.paths.components import with_components_updated
from ..entries.paths.locking import PathLocker
from ..entries.paths.proof_updates import with_copy_stored
from ..errors import SwhidError
from ..lockfile.copies import Copy, assemble_entry, copy_of, unowned_files, with_files
from ..lockfile.model import FORMAT_VERSION, IMPORTS, PATCH_FILE, Component, PathEntry, Proof
from ..lockfile.writing import format_needed
from ..project.edit import Edit
from ..project.events import NewProof
from ..project.remedies import Commands
from ..project.results import change_lines, result_for
from ..provenance.recipes.model import Recipe
from ..provenance.recipes.proof_records import recipe_summary, updated_proof
from ..provenance.upstreams.name_and_licence import with_release_name_and_licence
from ..provenance.upstreams.release_metadata import identity_from_release
from .declare import Target
from .lock import is_checkout, requests_for


class Recorder:
    """Collects new proofs for the chosen copies, and then writes them to the lock.

    Creating it reads the copies' current files into `copies`. The caller records a proof for each copy, and finally
    calls `store`. Other libraries in the same entries stay as they are locked.
    """

    def __init__(
        self, edit: Edit, chosen: Sequence[Target], exclude: tuple[str, ...] | None, may_raise_format: bool = False
    ) -> None:
        """Read the chosen copies.

        Unless `may_raise_format`, optional details that need a newer lock format are omitted, because the team's
        commit hook may be pinned to a version that cannot read that format.
        """
        self._edit = edit
        self._max_format = FORMAT_VERSION if may_raise_format else format_needed(edit.lock)
        paths = [target.entry for target in chosen]
        for path in paths:
            if is_checkout(edit, path):
                raise SwhidError(f"{display(path)} is a repository, pinned by its commit; drop --upstream")

        self._locker = PathLocker(edit, requests_for(edit, paths, exclude, list_files=True))
        self.drafts = self._locker.drafts(list(self._locker.readings))
        self._entries: dict[bytes, PathEntry] = {}
        for path, draft in self.drafts.items():
            keys = [target.key for target in chosen if target.entry == path]
            self._entries[path] = _entry_with_current_copies(edit, path, draft.entry, keys)
        self.copies = [copy_of(target.entry, self._entries[target.entry], target.key) for target in chosen]

    def entry_of(self, copy: Copy) -> PathEntry:
        """Return the entry that contains a copy, with everything that has been recorded so far."""
        return self._entries[copy.entry]

    def locked(self, copy: Copy) -> Copy | None:
        """Return the copy as the lock currently has it, or None if it is not locked."""
        entry = self._edit.lock.paths.get(copy.entry)
        if entry and (copy.key is None or copy.key in entry.components):
            return copy_of(copy.entry, entry, copy.key)
        return None

    def absorb_nested_libraries(self, copy: Copy, upstream_files: Listing) -> Copy:
        """Merge into a copy the guessed libraries inside it that are also in its release, and return the result."""
        if copy.key is None:
            return copy
        entry = self.entry_of(copy)
        current_components = self.drafts[copy.entry].entry.components
        nested_keys = []
        for key, component in entry.components.items():
            if key in current_components and _is_part_of_release(component, copy, upstream_files):
                nested_keys.append(key)
        if not nested_keys:
            return copy

        components = {key: component for key, component in entry.components.items() if key not in nested_keys}
        files = dict(components[copy.key].files or {})
        for key in nested_keys:
            files.update(current_components[key].files or {})
        components[copy.key] = with_files(components[copy.key], files)
        self._entries[copy.entry] = assemble_entry(entry, unowned_files(entry), components)
        return copy_of(copy.entry, self._entries[copy.entry], copy.key)

    def record_proof(self, copy: Copy, proof: Proof, release: Release) -> Copy:
        """Record a proof for the copy, update its identity from the release, and return the updated copy."""
        identity = identity_from_release(copy, release, self._edit.lock)
        if self._max_format >= 2:  # adding a name or a licence could raise a lock from format 1
            identity = with_release_name_and_licence(identity, copy, release, upstream_path_of(proof))
        old_copy = self.locked(copy)
        old_proof = old_copy.proof if old_copy else None
        proof = updated_proof(old_proof, proof, self._max_format >= 3)
        updated_copy = copy._replace(identity=identity, proof=proof)
        self.put(updated_copy)
        return updated_copy

    def put(self, copy: Copy) -> None:
        """Record a copy's proof and identity exactly as given."""
        self._entries[copy.entry] = with_copy_stored(self.entry_of(copy), copy)

    def store(self, max_lines: int | None = None) -> None:
        """Put the entries in the lock, and log their changed files, in up to `max_lines` lines for each entry."""
        log = self._edit.log
        start = len(log)
        self._locker.store(self._entries)
        if max_lines is None:
            return
        max_details = max_lines - 1  # the title takes a line
        for index, event in enumerate(log[start:], start):
            excess = len(event.details) - max_details
            if excess > 0:
                log[index] = event._replace(details=[*event.details[:max_details], f"  ... and {excess} more"])


def _is_part_of_release(component: Component, copy: Copy, upstream_files: Listing) -> bool:
    """Return whether a component was only guessed, is inside the copy, and has files that the copy's release has."""
    identity = component.identity
    if component.proof or identity.has_manifest or identity.by_hand or identity.commit:
        return False
    if not copy.has_single_root:
        return False
    if not all(path != copy.base and is_within(path, copy.base) for path in component.paths):
        return False
    component_files = sublisting(component.files or {}, copy.base)
    return any(name in upstream_files for name in component_files)


def _entry_with_current_copies(edit: Edit, path: bytes, current: PathEntry, keys: list[str | None]) -> PathEntry:
    """Return an entry in which the chosen copies have their current files, and other components stay as locked.

    `keys` has the component key of each chosen copy. None stands for the whole entry.
    """
    locked = edit.lock.paths.get(path)
    if locked is None or not locked.split:
        return current
    if None in keys:
        if locked.proof:
            return current
        raise SwhidError(
            f"{display(path)} contains several libraries; give --upstream for one of them, or run:"
        ).then_run(Commands(edit.project).swhid_ci("prove"))

    component_keys = [key for key in keys if key]
    missing = [key for key in component_keys if key not in current.components or not current.components[key].paths]
    if missing:
        lock_command = Commands(edit.project).swhid_ci("lock")
        raise SwhidError(f"{list_some(missing)} is no longer in {display(path)}. First run:").then_run(lock_command)
    return with_components_updated(locked, current, component_keys)


def describe_proof(copy: Copy, recipe: Recipe, proof: Proof, notes: Sequence[str] = ()) -> NewProof:
    """Return the event for a new proof, with a summary, the files that differ from upstream, and then `notes`."""
    explained = {name for name, patch in proof.patched.items() if patch.reason}
    unexplained = set(recipe.local_edits) - explained
    summary = recipe_summary(recipe, explained, len(unexplained))
    changes = [change for change in recipe.changes.values() if change.cause not in (IMPORTS, PATCH_FILE)]
    file_lines = change_lines(result_for(copy), changes)
    details = [f"  {summary}", *file_lines, *notes]
    return NewProof(copy.selector_path, describe_relation(recipe), proof.swhid, details, file_lines)


def describe_relation(recipe: Recipe) -> str:
    """Describe how a copy relates to its release, such as "patched, 3 files left out"."""
    if recipe.left_out:
        return f"{recipe.relation}, {count(len(recipe.left_out), 'file')} left out"
    return recipe.relation


def add_upstream_command(commands: Commands, copy: Copy, origin: Origin, ref: str | None, upstream_path: bytes) -> str:
    """Return the `add --upstream` command that records a copy's current files against this release."""
    relative_path = origin.path if origin.is_relative else None
    options = ["--upstream", commands.upstream_argument(origin.public, relative_path)]
    if ref:
        options += ["--ref", ref]
    options.append(f"--subdir={to_text(upstream_path) or '.'}")
    return commands.swhid_ci(
        "add", *options, "--reason", "say why here", names=[commands.path_argument(copy.selector_path)]
    )
