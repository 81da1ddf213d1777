"""Checks that each version which the lock calls proven still holds, and reports versions that are not proven.

A version is *proven* if the library's files identify that release among upstream's others, and *pinned* if only a
manifest or the user specifies it. If neither holds, the recorded release (the *base*) is only the closest match, and
the lock records a *doubt* that says why. `audit` runs these checks after it has compared each library with its release.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...core.names import display, to_text
from ...core.versions import short_version
from ...ecosystem_base.releases import Fetched, ReleaseRequest
from ...errors import SwhidError
from ...lockfile.base_release import ref_of_base
from ...lockfile.copies import Copy, copies_in
from ...lockfile.model import UNCHECKED, Lock
from ...project.contents import Contents
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, OK, UNLOCKED, Details, Result
from ...provenance.tracing.basis import CONTRADICTED, PINNED, Doubt
from ...provenance.tracing.confirming import Claim, Confirmation, confirm_all, group_by_library
from ..grades import confirming_command
from ..inventory import item_of


def check_versions(
    copies: Sequence[Copy],
    results: Sequence[Result],
    lock: Lock,
    require_proof: bool,
    contents: Contents,
    fetched: Fetched,
    scratch: str,
) -> list[Result]:
    """Return `results`, which has an item for each copy, updated with the check of each version.

    A copy that has failed the audit already is not searched for.
    """
    passing = [copy for copy, result in zip(copies, results, strict=True) if result.status == OK]
    claims = _proven_claims(passing, lock, contents, fetched)
    confirmations = {}
    for claim, confirmation in zip(claims, confirm_all(claims, contents, fetched, scratch), strict=True):
        for copy in claim.copies:
            confirmations[copy.entry, copy.key] = confirmation

    commands = Commands(contents.project)
    return [
        _check_version(result, copy, confirmations.get((copy.entry, copy.key)), lock, commands, require_proof)
        for copy, result in zip(copies, results, strict=True)
    ]


def _proven_claims(copies: list[Copy], lock: Lock, contents: Contents, fetched: Fetched) -> list[Claim]:
    """Return a claim for each proven library among `copies`. It has all of the library's entries, audited or not."""
    proven = {(copy.entry, copy.key) for copy in copies if copy.proof and copy.proof.is_confirmed}
    all_copies: list[Copy] = []
    for path, entry in lock.paths.items():
        all_copies += copies_in(path, entry)

    claims = []
    for library in group_by_library(all_copies):
        proofs = [copy.proof for copy in library if copy.proof and (copy.entry, copy.key) in proven]
        if not proofs:
            continue
        request = ReleaseRequest.recorded(proofs[0], contents.project.root)
        release = fetched[request]
        if not isinstance(release, SwhidError):
            claims.append(Claim(library, request, release))
    return claims


def _check_version(
    result: Result,
    copy: Copy,
    confirmation: Confirmation | SwhidError | None,
    lock: Lock,
    commands: Commands,
    require_proof: bool,
) -> Result:
    """Add the basis of a copy's version to its result. `confirmation` is None unless the lock calls it proven."""
    if result.status == ERROR:
        return result
    item = item_of(copy)
    result = result.with_details(Details(version_basis=item.version_basis, closest=item.closest))
    if result.status != OK:
        return result
    if item.closest:
        must_confirm = require_proof and item.version_basis != PINNED
        return _report_approximate(result, copy, lock, commands, must_confirm)
    if confirmation is None:
        return _add_note(result, "its version is pinned, but not proven by its files")
    return _report_confirmation(result, copy, confirmation, commands)


def _report_approximate(result: Result, copy: Copy, lock: Lock, commands: Commands, must_confirm: bool) -> Result:
    """Note that a copy's base is approximate. With `must_confirm`, fail it and say how to confirm its version."""
    assert copy.proof
    doubt = Doubt.recorded(copy.proof.doubt or "")
    result = _add_note(result, f"that release is only the closest match, and is not proven: {doubt.why}")
    if not must_confirm:
        return result

    result = result._replace(status=UNLOCKED)
    prove = commands.swhid_ci("prove", names=[to_text(copy.selector_path)])
    if doubt.code == UNCHECKED and copy.proof.is_searchable:
        return result._replace(accept=[prove])
    if doubt.code == CONTRADICTED:
        # The right command depends on whether upstream has the stated release, which only a search shows.
        return _add_note(result, f"To see how to confirm its version, run `{prove}`.")
    result = _add_note(result, "If you know the version, confirm it with the command below, correcting the one in it.")
    return result._replace(accept=[confirming_command(commands, lock, copy, doubt)])


def _report_confirmation(
    result: Result, copy: Copy, confirmation: Confirmation | SwhidError, commands: Commands
) -> Result:
    """Fail a copy whose proven version does not hold.

    A version from a manifest or an archive would remain as a pinned one, so it only gets a note, unless another release
    is closer.
    """
    assert copy.proof
    would_be_pinned = copy.identity.has_manifest or not copy.proof.is_searchable
    if isinstance(confirmation, SwhidError):
        result = _add_note(result, f"other releases could not be compared: {confirmation}")
        return result._replace(status=OK if would_be_pinned else ERROR)
    if confirmation.doubt is None or confirmation.upholds(copy.proof):
        return result

    base = display(short_version(ref_of_base(copy.proof) or "its release"))
    prove = commands.swhid_ci("prove", names=[to_text(copy.selector_path)])
    note = f"The lock records {base} as proven, but the files do not confirm it: {confirmation.doubt.why}."
    if would_be_pinned and not confirmation.closer_release:
        return _add_note(result, f"{note} `{prove}` records it as pinned.")
    return result._replace(status=DRIFT, changes=[], notes=[note], accept=[prove])


def _add_note(result: Result, note: str) -> Result:
    return result._replace(notes=[*result.notes, note])
