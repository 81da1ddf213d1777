"""Computes the SWHID of a snapshot, which is the state of all of a repository's refs, from their text form.

The text form is `Branches`, which is how both the lock and `git/history.py` describe a repository's refs.
"""

from __future__ import annotations

from .names import to_bytes

ALIAS = "alias:"  # marks a symbolic ref

# Maps each ref's name to its target. The standard calls every ref a branch, including tags and HEAD:
#     {b"HEAD": "alias:refs/heads/main", b"refs/heads/main": "swh:1:rev:…"}
Branches = dict[bytes, str]


def snapshot_of(branches: Branches) -> str:
    """Return the `swh:1:snp:…` identifier of these refs."""
    # Imported on use, because most runs of the commit hook need neither module.
    from .identifiers import Swhid
    from .objects import snapshot_swhid

    targets: dict[bytes, Swhid | bytes] = {}
    for name, target in branches.items():
        if target.startswith(ALIAS):
            targets[name] = to_bytes(target.removeprefix(ALIAS))
        else:
            targets[name] = Swhid.parse(target)
    return str(snapshot_swhid(targets))
