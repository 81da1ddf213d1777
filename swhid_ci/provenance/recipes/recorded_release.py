"""Infers the recipe of a locked copy, even if its release can no longer be fetched.

A *recipe* records how each file of a vendored copy is made from an upstream release. A *proof* is the lock's record of
that release and of the files that differ from it.

Checking an upgrade needs the old copy's recipe, and so the old release. That release may be gone, for example if the
project keeps only its latest archive or upstream moved the tag. The lock's proof then replaces it, because the proof
and the locked files together give the content id of every upstream file that was copied.
"""

from __future__ import annotations

from collections.abc import Mapping

from ...core.causes import MAX_COMPARED_SIZE
from ...core.ecosystems import is_tool_file
from ...core.identifiers import Swhid
from ...core.listing import Listing
from ...core.names import join
from ...ecosystem_base.releases import RefIsGone, Release, ReleaseRequest, changed_upstream_message, upstream_path_of
from ...entries.paths.proof_updates import upstream_node_of
from ...errors import SwhidError
from ...files.spool import FileSpool
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, Proof
from ...lockfile.release_kinds import release_kind
from ...project.contents import Contents
from .inferring import RecipeHints, Recipes
from .model import Recipe
from .rules import DeclaredRules


def locked_recipe(
    recipes: Recipes, copy: Copy, entry: PathEntry, request: ReleaseRequest, fetched: Release | SwhidError
) -> Recipe:
    """Return the recipe of a locked copy. `fetched` is the outcome of fetching its release, `request`.

    Raise RefIsGone if that release is unavailable and the copy has no proof.
    """
    if not isinstance(fetched, SwhidError) and not changed_upstream_message(request, fetched):
        return recipes.of_locked(copy, entry, fetched)

    proof = copy.proof
    if proof is None:
        raise RefIsGone(f"the previous release is unavailable, and the lock has no proof for it: {fetched}")
    causes = {name: patch.cause for name, patch in proof.patched.items()}
    known = RecipeHints(DeclaredRules.of(proof), upstream_path_of(proof), causes=causes)
    return recipes.infer(copy, entry, _RecordedRelease(copy, proof, recipes.contents), known)


class _RecordedRelease:
    """A `Release` that is reconstructed from a proof. It has only the copied files, under their names in the copy."""

    def __init__(self, copy: Copy, proof: Proof, contents: Contents) -> None:
        swhid = Swhid.parse(proof.swhid)
        self.kind = release_kind(proof)
        self.origin = swhid.origin or ""
        self.ref = proof.ref
        self.anchor = str(swhid.anchor) if swhid.anchor else None
        self.files: Listing = {}
        self._project_paths: dict[bytes, bytes] = {}  # by path in the release
        self._contents = contents

        place = upstream_path_of(proof)
        for name in copy.files or ():
            if is_tool_file(name):
                continue
            path = join(place, name)
            self._project_paths[path] = join(copy.root, name)
            node = upstream_node_of(copy, name)
            if node:
                self.files[path] = node

    def contents(self, paths: set[bytes], limit: int = MAX_COMPARED_SIZE) -> Mapping[bytes, bytes]:
        """Return the content of each of these files that the project still has, looking it up by its content id."""
        available = FileSpool()
        for path in paths:
            data = self._contents.of(self._project_paths[path], self.files[path], limit)
            if data is not None:
                available[path] = data
        return available

    def unlisted_executables(self) -> set[bytes]:
        """Return an empty set, because there is no archive to read modes from."""
        return set()
