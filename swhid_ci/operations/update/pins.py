"""Moves a copy's pin in a plain requirements file, which no tool rewrites."""

from __future__ import annotations

import re

from ...core.names import display, normalise
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, beside
from ...lockfile.syntax import encoding_of
from ...project.contents import Contents


def repinned(copy: Copy, entry: PathEntry, version: str, contents: Contents) -> dict[bytes, bytes]:
    """Each manifest that pins it, by its path from the lock's directory, with the new version."""
    edited = {}
    spelled = "[-_.]+".join(map(re.escape, normalise(copy.identity.name).split("-")))
    pin = rf"(?im)^([ \t]*{spelled}[ \t]*(?:\[[^\]\n]*\][ \t]*)?===?[ \t]*)[\w.!+]+(?=[ \t]*(?:[;#][^\\\n]*)?\r?$)"
    for name in entry.components[copy.key].stanzas if copy.key else ():
        file = beside(copy.entry, name)
        data = contents.at(file) or b""
        text, found = re.subn(pin, lambda line: line[1] + version, data.decode(encoding_of(data), "surrogateescape"))
        if found != 1 or name.startswith(b"../"):
            raise SwhidError(
                f"cannot move the pin in {display(file)}; vendor it again by hand, then run `swhid-ci prove`"
            )
        edited[file] = text.encode(encoding_of(data), "surrogateescape")
    return edited
