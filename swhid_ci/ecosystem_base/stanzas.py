"""A manifest that lists many components is checked by what it says, not by its bytes.

Each component holds the digest of its own stanza, so bumps of two of them touch no common line of the lock.
"""

from __future__ import annotations

from importlib import import_module

from ..core.ecosystems import reader_of
from ..core.limits import naming
from ..core.listing import REGULAR, hash_object
from ..core.names import to_bytes
from ..lockfile.model import PathEntry
from .model import REST, Statement, Unreadable, text_from


def statements_in(name: bytes, data: bytes) -> dict[str, Statement]:
    """Raises Unreadable, or Refused."""
    reader = import_module(f"..ecosystems.{reader_of(name).module}", __package__)
    with naming(name):
        said: dict[str, Statement] = reader.statements(text_from(data))
    return said


def digests(statements: dict[str, Statement], mode: bytes) -> dict[str, str]:
    """By component; the file's mode counts with the rest."""
    rest = statements.get(REST, Statement(""))
    found = {key: _digest(to_bytes(each.text)) for key, each in statements.items() if key != REST}
    return found | {REST: _digest(b"%s\n%s" % (mode, to_bytes(rest.text)))}


def _digest(text: bytes) -> str:
    return hash_object(b"blob", text).decode()


def locked_digests(entry: PathEntry, name: bytes) -> dict[str, str]:
    stanzas = {key: part.stanzas[name] for key, part in entry.components.items() if name in part.stanzas}
    return stanzas | {REST: entry.manifests[name]}


def disagreements(entry: PathEntry, name: bytes, mode: bytes, data: bytes | None) -> dict[str, Statement | None]:
    """What the manifest now says of each component of which the lock has it say something else."""
    try:
        if data is None or mode not in REGULAR:
            return {REST: None}
        statements = statements_in(name, data)
    except Unreadable:
        return {REST: None}
    found, locked = digests(statements, mode), locked_digests(entry, name)
    differing = {key: statements.get(key) for key in sorted(found | locked) if found.get(key) != locked.get(key)}
    return {key: said for key, said in differing.items() if not _is_loosely(said, locked.get(key))}


def _is_loosely(statement: Statement | None, digest: str | None) -> bool:
    return statement is not None and statement.looser is not None and _digest(to_bytes(statement.looser)) == digest
