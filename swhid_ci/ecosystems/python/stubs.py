"""Predicts the typing stubs that the `vendoring` tool generates.

The tool writes a stub for each vendored module that has no `py.typed` file. For `six.py`, it writes `six.pyi` with the
content `from six import *`. Its `typing-stubs` setting can list other stubs to write for a module instead.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import to_bytes, to_text
from ...ecosystem_base.model import Directory
from . import vendoring

_IMPORT_NAME = r"[\w-]+(\.[\w-]+)*"  # hyphens are allowed because the tool treats any directory as a module


class Stub(NamedTuple):
    """A generated stub. Its paths are relative to the vendored directory."""

    module: bytes  # the top-level file or directory that it is written for
    name: bytes  # the stub's own path
    data: bytes


def expected_stubs(directory: Directory) -> Iterator[Stub]:
    """Yield the stubs that the tool would write. There are none unless it manages exactly this directory."""
    settings = vendoring.settings_for(directory)
    if not settings.destination:
        return
    for module in directory.children[b""]:
        if _needs_stubs(directory, module, settings):
            import_name = to_text(module if module in directory.children else module.removesuffix(b".py"))
            yield from _stubs_for_module(module, import_name, settings)


def _needs_stubs(directory: Directory, module: bytes, settings: vendoring.Settings) -> bool:
    if module in directory.children:
        return not module.endswith((b".dist-info", b".egg-info")) and module + b"/py.typed" not in directory.files
    return module.endswith(b".py") and to_text(module) not in settings.protected_files


def _stubs_for_module(module: bytes, import_name: str, settings: vendoring.Settings) -> Iterator[Stub]:
    """Yield the stubs that the settings list for a module, or else its one default stub."""
    configured = settings.typing_stubs.get(import_name)
    paths = {import_name: import_name} if configured is None else {name: name.replace(".", "/") for name in configured}
    for name, path in paths.items():
        if re.fullmatch(_IMPORT_NAME, name):
            content = f"from {name.removesuffix('.__init__')} import *"
            yield Stub(module, to_bytes(f"{path}.pyi"), to_bytes(content))
