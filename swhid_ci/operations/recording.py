"""Locks copies together with their proofs, for `add --upstream` and `update`."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.listing import Listing, below
from ..core.names import count, display, is_within, list_some, to_text
from ..ecosystem_base.origins import Origin
from ..ecosystem_base.releases import Release, upstream_path_of
from ..entries.paths.components import taking
from ..entries.paths.locking import PathLocker
from ..entries.paths.proof_updates import with_record
from ..errors import SwhidError
from ..lockfile.copies import Copy, assembled, copy_of, unowned_files, with_files
from ..lockfile.model import FORMAT_VERSION, IMPORTS, PATCH_FILE, Component, PathEntry, Proof
from ..lockfile.writing import format_needed
from ..project.edit import Edit
from ..project.remedies import Commands
from ..project.results import change_lines, result_for
from ..provenance.recipes.model import Recipe
from ..provenance.recipes.proofs import succeeding, tally
from ..provenance.upstreams.describing import described
from ..provenance.upstreams.release_metadata import identity_after
from .declare import Target
from .lock import is_checkout, requests_for


class Recorder:
    """Reads the chosen copies as they now are. `take` gives one its proof, and `store` puts them in the lock."""

    def __init__(
        self, edit: Edit, chosen: Sequence[Target], exclude: tuple[str, ...] | None, may_raise_the_format: bool = False
    ) -> None:
        """A bump raises no lock's format for what is merely good to know: the team's hook may be pinned."""
        self._newest_format = FORMAT_VERSION if may_raise_the_format else format_needed(edit.lock)
        paths = [target.entry for target in chosen]
        for path in paths:
            if is_checkout(edit, path):
                raise SwhidError(f"{display(path)} is a repository, pinned by its commit; drop --upstream")
        self._edit, self._minter = edit, PathLocker(edit, requests_for(edit, paths, exclude, True))
        self.drafts = self._minter.drafts(list(self._minter.readings))
        self._entries = {
            path: _as_now(edit, path, draft.entry, [target.key for target in chosen if target.entry == path])
            for path, draft in self.drafts.items()
        }
        self.copies = [copy_of(target.entry, self._entries[target.entry], target.key) for target in chosen]

    def entry_of(self, copy: Copy) -> PathEntry:
        return self._entries[copy.entry]

    def whole(self, copy: Copy, theirs: Listing) -> Copy:
        """The copy with the libraries inside it that were only guessed at, and that its release has too."""
        entry, now = self.entry_of(copy), self.drafts[copy.entry].entry.components
        inner = [key for key, part in entry.components.items() if key in now and _is_carried(part, copy, theirs)]
        if copy.key is None or not inner:
            return copy
        parts = {key: part for key, part in entry.components.items() if key not in inner}
        files = {name: node for key in inner for name, node in (now[key].files or {}).items()}
        parts[copy.key] = with_files(parts[copy.key], (parts[copy.key].files or {}) | files)
        self._entries[copy.entry] = assembled(entry, unowned_files(entry), parts)
        return copy_of(copy.entry, self._entries[copy.entry], copy.key)

    def take(self, copy: Copy, proof: Proof, release: Release) -> Copy:
        """Record a proof for the copy, and return the copy with it."""
        identity = identity_after(copy, release, self._edit.lock)
        if self._newest_format > 1:
            identity = described(identity, copy, release, upstream_path_of(proof))
        old = self.locked(copy)
        proof = succeeding(old.proof if old else None, proof, self._newest_format > 2)
        taken = copy._replace(identity=identity, proof=proof)
        self.put(taken)
        return taken

    def put(self, copy: Copy) -> None:
        """Record this proof and identity for the copy."""
        self._entries[copy.entry] = with_record(self.entry_of(copy), copy)

    def locked(self, copy: Copy) -> Copy | None:
        """As the lock has it, if it does."""
        entry = self._edit.lock.paths.get(copy.entry)
        return copy_of(copy.entry, entry, copy.key) if entry and copy.key in (None, *entry.components) else None

    def store(self, most_lines: int | None = None) -> None:
        """A line is printed for each file that changed, up to `most_lines`."""
        lines, start = self._edit.lines, len(self._edit.lines)
        self._minter.store(self._entries)
        if most_lines is not None and (more := len(lines) - start - most_lines) > 0:
            lines[start + most_lines :] = [f"  ... and {more} more"]


def _is_carried(part: Component, copy: Copy, theirs: Listing) -> bool:
    identity = part.identity
    is_a_guess = not (part.proof or identity.has_manifest or identity.by_hand or identity.commit)
    is_inside = copy.has_one_home and all(path != copy.base and is_within(path, copy.base) for path in part.paths)
    return is_a_guess and is_inside and not below(part.files or {}, copy.base).keys().isdisjoint(theirs)


def _as_now(edit: Edit, path: bytes, now: PathEntry, keys: list[str | None]) -> PathEntry:
    """The entry with the chosen copies as their files now are, and its other components as they are locked."""
    locked = edit.lock.paths.get(path)
    if locked is None or not locked.split or (None in keys and locked.proof):
        return now
    if None in keys:
        raise SwhidError(
            f"{display(path)} holds several libraries; give --upstream for one of them, or run `swhid-ci prove`"
        )
    return taking(locked, now, _still_there(path, now, list(filter(None, keys))))


def _still_there(path: bytes, now: PathEntry, keys: list[str]) -> list[str]:
    if gone := [key for key in keys if not (key in now.components and now.components[key].paths)]:
        raise SwhidError(f"{list_some(gone)} is no longer in {display(path)}; run `swhid-ci lock` first")
    return keys


def recorded_lines(copy: Copy, recipe: Recipe, proof: Proof) -> list[str]:
    with_a_reason = {name for name, patch in proof.patched.items() if patch.reason}
    summary = tally(recipe, with_a_reason, len(set(recipe.local_edits) - with_a_reason))
    changes = [change for change in recipe.changes.values() if change.cause not in (IMPORTS, PATCH_FILE)]
    heading = f"{display(copy.place)}: {relation_of(recipe)}; upstream {proof.swhid}"
    return [heading, f"  {summary}", *change_lines(result_for(copy), changes)]


def relation_of(recipe: Recipe) -> str:
    return recipe.relation + (f", {count(len(recipe.left_out), 'file')} left out" if recipe.left_out else "")


def record_again(commands: Commands, copy: Copy, origin: Origin, ref: str | None, place: bytes) -> str:
    """The command that records a copy as it is, against this release."""
    source = commands.address(origin.public, origin.path if origin.is_relative else None)
    options = ["--upstream", source, *(["--ref", ref] if ref else []), f"--subdir={to_text(place) or '.'}"]
    return commands.ours("add", *options, "--reason", "say why here", names=[commands.here(copy.place)])
