"""The recipe of a locked copy whose release is no longer to be had, as when a project keeps only its last archive."""

from __future__ import annotations

from collections.abc import Mapping

from ...core.causes import LARGEST_EXPLAINED
from ...core.ecosystems import is_tool_file
from ...core.identifiers import Swhid
from ...core.names import join
from ...ecosystem_base.releases import RefIsGone, Release, ReleaseRequest, moved_anchor, upstream_path_of
from ...entries.paths.proof_updates import original_node
from ...errors import SwhidError
from ...files.spool import FileSpool
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, Proof
from ...lockfile.release_kinds import release_kind
from ...project.contents import Contents
from .inferring import Known, Recipes
from .model import Recipe
from .rules import Declared


def locked_recipe(
    recipes: Recipes, copy: Copy, entry: PathEntry, wanted: ReleaseRequest, fetched: Release | SwhidError
) -> Recipe:
    """Raises where there is neither the release nor a proof that can stand in for it."""
    if not isinstance(fetched, SwhidError) and not moved_anchor(wanted, fetched):
        return recipes.of_locked(copy, entry, fetched)
    if (proof := copy.proof) is None:
        raise RefIsGone(f"its earlier release cannot be had, and was never proven: {fetched}")
    causes = {name: patch.cause for name, patch in proof.patched.items()}
    known = Known(Declared.of(proof), upstream_path_of(proof), causes=causes)
    return recipes.infer(copy, entry, _AsRecorded(copy, proof, recipes.contents), known)


class _AsRecorded:
    """As much of a release as a proof tells: the files that were taken, each where the copy has it."""

    def __init__(self, copy: Copy, proof: Proof, contents: Contents) -> None:
        swhid, place = Swhid.parse(proof.swhid), upstream_path_of(proof)
        self.kind = release_kind(proof)
        self.origin, self.ref = swhid.origin or "", proof.ref
        self.anchor = str(swhid.anchor) if swhid.anchor else None
        originals = {name: original_node(copy, name) for name in copy.files or () if not is_tool_file(name)}
        self.files = {join(place, name): node for name, node in originals.items() if node}
        self._homes = {join(place, name): join(copy.root, name) for name in originals}
        self._contents = contents

    def contents(self, paths: set[bytes], limit: int = LARGEST_EXPLAINED) -> Mapping[bytes, bytes]:
        found = FileSpool()
        for path in paths:
            if (data := self._contents.of(self._homes[path], self.files[path], limit)) is not None:
                found[path] = data
        return found

    def unlisted_executables(self) -> set[bytes]:
        return set()
