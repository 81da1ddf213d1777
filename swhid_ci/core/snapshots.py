"""A repository's refs as text, and the snapshot that they fold to."""

from __future__ import annotations

from .names import to_bytes

ALIAS = "alias:"
Branches = dict[bytes, str]  # a ref's name → a core SWHID, or ALIAS and the name of another ref


def snapshot_of(branches: Branches) -> str:
    from .identifiers import Swhid
    from .objects import snapshot_swhid

    def target_of(text: str) -> Swhid | bytes:
        return to_bytes(text.removeprefix(ALIAS)) if text.startswith(ALIAS) else Swhid.parse(text)

    return str(snapshot_swhid({name: target_of(target) for name, target in branches.items()}))
