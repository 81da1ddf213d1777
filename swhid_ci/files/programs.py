"""Finds the programs that we start."""

from __future__ import annotations

import os
import sys
from functools import cache

# pre-commit and prek leave these in the environments that they build for hooks.
_HOOK_MARKERS = (".install_state_v1", ".install_state_v2", ".prek-hook.json")


def find_program(name: str) -> str | None:
    """On PATH alone. Windows would try the current directory first, which may be a stranger's branch."""
    return _on_path(name, os.environ.get("PATH", os.defpath))


@cache
def _on_path(name: str, path: str) -> str | None:
    suffixes = ("", ".exe", ".cmd", ".bat")[not name.endswith(".exe") :] if os.name == "nt" else ("",)
    directories = filter(os.path.isabs, (each.strip('"') for each in path.split(os.pathsep)))
    files = (os.path.join(directory, name + suffix) for directory in directories for suffix in suffixes)
    return next((file for file in files if os.path.isfile(file) and os.access(file, os.X_OK)), None)


def is_private_to_a_hook(prefix: str) -> bool:
    return "PRE_COMMIT" in os.environ and any(os.path.exists(os.path.join(prefix, each)) for each in _HOOK_MARKERS)


def own_program() -> list[str]:
    """How the user can start us. A hook's environment is on its own PATH alone, and another copy may be older."""
    if find_program("swhid-ci") and not is_private_to_a_hook(sys.prefix):
        return ["swhid-ci"]
    script = _on_path("swhid-ci", os.path.dirname(sys.executable))
    return [script.replace(os.sep, "/")] if script else [sys.executable.replace(os.sep, "/"), "-m", "swhid_ci"]
