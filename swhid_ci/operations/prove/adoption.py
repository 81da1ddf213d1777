"""Suggests one `prove` command that gives a reason to all modifications that were there when libraries were locked.

A modification is a local difference between a vendored copy and its upstream release, and the lock can record a reason
for each. A project that adopts swhid-ci usually has many of them, and nobody remembers why. The command must not also
cover a new change, which deserves a reason of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.names import to_bytes
from ...lockfile.model import Lock
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, Result
from ..grades import AS_IT_WAS_FOUND


class Adoption(NamedTuple):
    """The commands to suggest for old modifications."""

    command: str  # records them with a reason
    diff_command: str  # shows them
    covers: list[Result]  # the copies that the commands apply to


def suggest_adoption(
    results: Sequence[Result], lock: Lock, commands: Commands, names: Sequence[str]
) -> Adoption | None:
    """Return the commands for the old modifications in `results`, or None if there are none.

    `names` are the arguments of this run of `prove`.
    """
    new_changes = [result for result in results if _may_have_new_change(result)]
    # Naming one entry of a library selects all of them, so a library with a new change is left out entirely.
    changed_libraries = {_library_of(result, lock) for result in new_changes} - {None}
    covered = [
        result for result in results if _has_old_edits(result) and _library_of(result, lock) not in changed_libraries
    ]
    if not covered:
        return None

    if new_changes:
        paths = [str(result.details.get("place")) for result in covered]
        arguments = list(dict.fromkeys(paths))
    else:
        arguments = list(names)
    return Adoption(
        command=commands.swhid_ci("prove", "--reason", AS_IT_WAS_FOUND, names=arguments),
        diff_command=commands.swhid_ci("prove", "--diff", names=arguments),
        covers=covered,
    )


def _has_old_edits(result: Result) -> bool:
    """Return whether a copy has modifications without a reason that were already there when it was locked."""
    details = result.details
    if result.ok:
        return bool(details.get("inherited"))
    return bool(details.get("as_locked") and details.get("unexplained") and result.accept)


def _may_have_new_change(result: Result) -> bool:
    """Return whether a copy has a new change that the command must not cover."""
    if result.status == ERROR:
        # Its upstream may be reachable next time, and the change would then get the reason too.
        return not result.details.get("as_locked")
    return result.status == DRIFT and not _has_old_edits(result)


def _library_of(result: Result, lock: Lock) -> str | None:
    """Return the key that the entries of one library share, or None if the library is not locked as several."""
    path = to_bytes(result.details.get("entry") or result.name)
    entry = lock.paths.get(path)
    if entry is None or entry.identity is None:
        return None
    return entry.identity.part_of
