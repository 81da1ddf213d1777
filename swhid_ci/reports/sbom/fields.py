"""Computes the values that several SBOM formats report for a library: its package URL, licence, origin and patches.

A lock can be old or edited by hand, and can hold paths on the user's machine. These functions return only values that
are valid in an SBOM and safe to publish.

A proof is the lock's record that a library is an upstream release plus known changes. Its `relation` sums those up, for
example as `patched`, or as `pruned` if files were only left out.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from ...core.ecosystems import is_tool_file
from ...core.identifiers import Swhid
from ...core.listing import Listing, core_of, swhid_of
from ...core.names import display
from ...core.purls import Purl
from ...core.urls import without_credentials
from ...ecosystem_base.encoded_names import decode_name
from ...ecosystem_base.licences import spdx_expression
from ...lockfile.copies import Copy
from ...lockfile.model import PATCHED, PRUNED, Proof
from ...operations.inventory import Item, generic_purl

# Whether a copy lacks some of upstream's files, from the least that may be missing to the most.
_NOTHING_OMITTED, _OMITTED_OR_MOVED, _OMITTED = _OMISSIONS = ("none", "left-out-or-moved", "left-out")


class ProjectInfo(NamedTuple):
    """The project that an SBOM describes, as the user gives it.

    The lock does not name the project, and the name of its directory differs between clones.
    """

    name: str | None = None
    version: str | None = None
    supplier: str | None = None

    @property
    def title(self) -> str:
        """The project's name, or a placeholder if it has none."""
        return self.name or "project"


def purl_for(item: Item) -> str | None:
    """Return the library's package URL, or None while its upstream is only suggested or approximate."""
    if Purl.parse_or_none(item.purl):
        return item.purl
    if item.closest or (item.identity.lead and not item.proof):
        return None
    return generic_purl(item.name, item.version)


def licence_of(item: Item) -> str | None:
    """Return the library's licence if it is a valid SPDX expression."""
    return spdx_expression(item.identity.license or "")


def supplier_of(item: Item) -> str | None:
    """Return the library's supplier on one line. An older lock has it still encoded as in the package's manifest."""
    words = decode_name(item.identity.supplier or "").split()
    return " ".join(words) or None


def commit_of(item: Item) -> str | None:
    """Return the library's upstream commit if the lock has its full hash."""
    if item.commit and re.fullmatch("[0-9a-f]{40}", item.commit):
        return item.commit
    return None


def provenance(item: Item, proof: Proof) -> str:
    """Return how the library relates to its release, such as `patched and pruned; upstream swh:1:dir:…`."""
    return f"{_relation(item, proof)}; upstream {_public_swhid(proof.swhid, item)}"


def _relation(item: Item, proof: Proof) -> str:
    """Return the proof's relation. The lock says only `patched` for a copy that also lacks files, so add that."""
    if proof.relation != PATCHED:
        return proof.relation
    omission = omission_in(item)
    if omission == _OMITTED:
        return "patched and pruned"
    if omission == _NOTHING_OMITTED:
        return PATCHED
    if any(copy.exclude for copy in item.copies):
        return "patched, and files were left out, excluded from the lock or moved"
    return "patched, and files were left out or moved"


def _public_swhid(upstream: str, item: Item) -> str:
    """Return upstream's SWHID without an origin that is a local path or has credentials in it."""
    swhid = Swhid.parse(upstream)
    origin = swhid.origin or ""
    if origin.startswith("pkg:") or (item.origin and origin == without_credentials(origin)):
        return upstream
    return str(replace(swhid, origin=item.origin, visit=None))


def patch_descriptions(proof: Proof) -> list[str]:
    """Return a line for each patched file, such as `inflate.c: changed from swh:1:cnt:…; fix the build`."""
    descriptions = []
    for name, patch in sorted(proof.patched.items()):
        change = f"changed from {patch.upstream}" if patch.upstream else "added"
        parts = [f"{display(name or b'.')}: {change}", patch.cause, patch.reason]
        descriptions.append("; ".join(part for part in parts if part))
    return descriptions


def omission_in(item: Item) -> str:
    """Return whether the library lacks some of upstream's files, as one of `_OMISSIONS`."""
    omissions = [_omission(copy, copy.proof) for copy in item.copies if copy.proof]
    return max(omissions, key=_OMISSIONS.index, default=_NOTHING_OMITTED)


def _omission(copy: Copy, proof: Proof) -> str:
    """Return the text that says whether the copy leaves out any of upstream's files."""
    if proof.relation == PRUNED:
        return _OMITTED
    if proof.relation != PATCHED:
        return _NOTHING_OMITTED
    # If undoing the patches gives upstream's id, then every file is there.
    files = _undo_patches(copy.files or {}, proof)
    without_tool_files = {name: node for name, node in files.items() if not is_tool_file(name)}
    if core_of(proof.swhid) in (swhid_of(files), swhid_of(without_tool_files)):
        return _NOTHING_OMITTED
    if proof.is_also_pruned or proof.reason:  # the proof's own reason says why files were left out
        return _OMITTED
    # A moved file changes the id just as a missing one does, and this proof does not record which it is.
    return _OMITTED_OR_MOVED


def _undo_patches(files: Listing, proof: Proof) -> Listing:
    """Return the listing with each patched file replaced by upstream's, and each added file removed."""
    original = {name: node for name, node in files.items() if name not in proof.patched}
    for name, patch in proof.patched.items():
        if patch.upstream_node:
            original[name] = patch.upstream_node
    return original
