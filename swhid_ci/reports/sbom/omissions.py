"""Whether a copy lacks some of its upstream's files. A proof says `patched` of one that is both."""

from __future__ import annotations

from ...core.ecosystems import is_tool_file
from ...core.listing import Listing, core_of, swhid_of
from ...lockfile.copies import Copy
from ...lockfile.model import PATCHED, PRUNED, Proof
from ...operations.inventory import Item

# From the least that may be missing to the most.
NONE, UNSURE, SOME = OMISSIONS = ("none", "left-out-or-moved", "left-out")


def omission_in(item: Item) -> str:
    return max((_omission(copy, copy.proof) for copy in item.copies if copy.proof), key=OMISSIONS.index, default=NONE)


def _omission(copy: Copy, proof: Proof) -> str:
    """A moved file changes the id as a missing one does, and not every proof records which it is."""
    if proof.relation != PATCHED:
        return SOME if proof.relation == PRUNED else NONE
    files = _unpatched(copy.files or {}, proof)
    without_receipts = {name: node for name, node in files.items() if not is_tool_file(name)}
    if core_of(proof.swhid) in (swhid_of(files), swhid_of(without_receipts)):
        return NONE
    return SOME if proof.is_also_pruned or proof.reason else UNSURE  # a proof's own reason says why files were left out


def _unpatched(files: Listing, proof: Proof) -> Listing:
    kept = {name: node for name, node in files.items() if name not in proof.patched}
    return kept | {name: node for name, patch in proof.patched.items() if (node := patch.upstream_node)}
