"""Checks that each version which the lock calls proven still is, and reports those that are not."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.names import display, to_text
from ...core.versions import short_version
from ...errors import SwhidError
from ...lockfile.copies import Copy, copies_in
from ...lockfile.model import UNCHECKED, Lock
from ...lockfile.release_fields import ref_of_base
from ...project.contents import Contents
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, UNLOCKED, Details, Result
from ...provenance.tracing.basis import CONTRADICTED, PINNED, Doubt
from ...provenance.tracing.confirming import Claim, Confirmation, by_library, confirm_all
from ...provenance.upstreams.fetching import Fetched
from ...provenance.upstreams.releases import ReleaseRequest
from ..grades import confirming_command
from ..inventory import item_of


def with_versions_checked(
    copies: Sequence[Copy],
    rows: Sequence[Result],
    lock: Lock,
    require_proof: bool,
    contents: Contents,
    fetched: Fetched,
    scratch: str,
) -> list[Result]:
    """Return the copies' rows with the basis of each version. A row that has failed already is not searched for."""
    sound = [copy for copy, row in zip(copies, rows, strict=True) if row.status == OK]
    claims = _claims(sound, lock, contents, fetched)
    results: dict[tuple[bytes, str | None], Confirmation | SwhidError] = {}
    for claim, result in zip(claims, confirm_all(claims, contents, fetched, scratch), strict=True):
        results |= {(copy.entry, copy.key): result for copy in claim.copies}
    commands, checked = Commands(contents.project), []
    for copy, row in zip(copies, rows, strict=True):
        if row.status == ERROR:
            checked.append(row)
            continue
        item = item_of(copy)
        row = row.with_details(Details(version_basis=item.version_basis, closest=item.closest))
        if row.status == OK and item.closest:
            row = _approximate(row, copy, lock, commands, require_proof and item.version_basis != PINNED)
        elif row.status == OK and (copy.entry, copy.key) in results:
            row = _regraded(row, copy, results[copy.entry, copy.key], commands)
        elif row.status == OK:
            row = row._replace(notes=[*row.notes, "its version is pinned, and the content has not confirmed it"])
        checked.append(row)
    return checked


def _claims(copies: list[Copy], lock: Lock, contents: Contents, fetched: Fetched) -> list[Claim]:
    """Return a claim for each proven library. It has all of its entries, even if only one is audited."""
    audited = {(copy.entry, copy.key): copy for copy in copies if copy.proof and copy.proof.is_confirmed}
    claims = []
    for library in by_library(copy for path, entry in lock.paths.items() for copy in copies_in(path, entry)):
        first = next((copy for copy in library if (copy.entry, copy.key) in audited), None)
        if first and first.proof:
            wanted = ReleaseRequest.recorded(first.proof, contents.project.root)
            if not isinstance(release := fetched[wanted], SwhidError):
                claims.append(Claim(library, wanted, release))
    return claims


def _approximate(row: Result, copy: Copy, lock: Lock, commands: Commands, fails: bool) -> Result:
    assert copy.proof
    doubt = Doubt.recorded(copy.proof.doubt or "")
    row = row._replace(notes=[*row.notes, f"that release is only the closest, and is not proven: {doubt.why}"])
    if not fails:
        return row
    prove = commands.ours("prove", names=[to_text(copy.place)])
    if doubt.code == UNCHECKED and copy.proof.is_searchable:
        return row._replace(status=UNLOCKED, accept=[prove])
    if doubt.code == CONTRADICTED:  # only a search tells whether upstream has the stated release
        return row._replace(status=UNLOCKED, notes=[*row.notes, f"To see how to confirm its version, run `{prove}`."])
    note = "If you know the version, confirm it with the command below, correcting the one in it."
    return row._replace(
        status=UNLOCKED, notes=[*row.notes, note], accept=[confirming_command(commands, lock, copy, doubt)]
    )


def _regraded(row: Result, copy: Copy, result: Confirmation | SwhidError, commands: Commands) -> Result:
    """Fail a traced version that does not hold. A pin stays the version in any case, so it gets a note."""
    assert copy.proof
    is_pin = copy.identity.has_manifest or not copy.proof.is_searchable
    if isinstance(result, SwhidError):
        note = f"other releases could not be compared: {result}"
        return row._replace(status=OK if is_pin else ERROR, notes=[*row.notes, note])
    if result.doubt is None or result.upholds(copy.proof):
        return row
    base = display(short_version(ref_of_base(copy.proof) or "its release"))
    prove = commands.ours("prove", names=[to_text(copy.place)])
    note = f"The lock has {base} as proven, and that does not hold: {result.doubt.why}."
    if is_pin and not result.closer:
        return row._replace(notes=[*row.notes, f"{note} `{prove}` records it as pinned."])
    return row._replace(status=DRIFT, changes=[], notes=[note], accept=[prove])
