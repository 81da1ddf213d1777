"""Moves a copy's pin in a manifest that no tool rewrites."""

from __future__ import annotations

from ...core.names import display
from ...ecosystem_base.ecosystem import ecosystem_of
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, beside
from ...lockfile.syntax import encoding_of
from ...project.contents import Contents


def repinned(copy: Copy, entry: PathEntry, version: str, contents: Contents) -> dict[bytes, bytes]:
    """Each manifest that pins it, by its path from the lock's directory, with the new version."""
    edited = {}
    for name in entry.components[copy.key].stanzas if copy.key else ():
        file = beside(copy.entry, name)
        data = contents.at(file) or b""
        text = data.decode(encoding_of(data), "surrogateescape")
        moved = ecosystem_of(copy.identity).set_pinned_version(text, copy.identity.name, version)
        if moved is None or name.startswith(b"../"):
            raise SwhidError(
                f"cannot move the pin in {display(file)}; vendor it again by hand, then run `swhid-ci prove`"
            )
        edited[file] = moved.encode(encoding_of(data), "surrogateescape")
    return edited
