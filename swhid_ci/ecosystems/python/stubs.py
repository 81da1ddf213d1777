"""The typing stubs that `vendoring` writes for each module that has no `py.typed`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import to_bytes, to_text
from ...ecosystem_base.model import Directory
from . import vendoring

_IMPORT_NAME = r"[\w-]+(\.[\w-]+)*"  # the tool takes any folder for a module


class Stub(NamedTuple):
    module: bytes  # the file or folder that it is written for
    name: bytes
    data: bytes


def stubs_in(directory: Directory) -> Iterator[Stub]:
    """Those that are due; none unless the tool manages this very directory."""
    settings = vendoring.settings_for(directory)
    for child in directory.children[b""] if settings.destination else ():
        if _needs_stubs(directory, child, settings):
            library = to_text(child if child in directory.children else child.removesuffix(b".py"))
            yield from _stubs_of(child, library, settings)


def _needs_stubs(directory: Directory, child: bytes, settings: vendoring.Settings) -> bool:
    if child in directory.children:
        return not child.endswith((b".dist-info", b".egg-info")) and child + b"/py.typed" not in directory.files
    return child.endswith(b".py") and to_text(child) not in settings.protected


def _stubs_of(child: bytes, library: str, settings: vendoring.Settings) -> Iterator[Stub]:
    chosen = settings.stubs.get(library)
    paths = {library: library} if chosen is None else {each: each.replace(".", "/") for each in chosen}
    for module, path in paths.items():
        if re.fullmatch(_IMPORT_NAME, module):
            yield Stub(child, to_bytes(f"{path}.pyi"), to_bytes(f"from {module.removesuffix('.__init__')} import *"))
