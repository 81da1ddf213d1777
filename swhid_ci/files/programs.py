"""Finds external programs such as git, and works out the command with which the user can run swhid-ci itself."""

from __future__ import annotations

import os
import sys
from functools import cache

# pre-commit and prek leave these files in the environments that they build for hooks.
_HOOK_MARKERS = (".install_state_v1", ".install_state_v2", ".prek-hook.json")


def find_program(name: str) -> str | None:
    """Return the path of a program on PATH, or None if it is not there.

    Unlike `shutil.which` on Windows, this never looks in the current directory, which may be an untrusted checkout.
    """
    return _find_on_path(name, os.environ.get("PATH", os.defpath))


@cache
def _find_on_path(name: str, search_path: str) -> str | None:
    """Look for an executable in the absolute directories of a PATH-style list."""
    suffixes = _executable_suffixes(name)
    for path_entry in search_path.split(os.pathsep):
        directory = path_entry.strip('"')
        if not os.path.isabs(directory):
            continue
        for suffix in suffixes:
            candidate = os.path.join(directory, name + suffix)
            if os.path.isfile(candidate) and os.access(candidate, os.X_OK):
                return candidate
    return None


def _executable_suffixes(name: str) -> list[str]:
    """Return the suffixes to try after a program's name. Windows cannot run a file that has no extension."""
    if os.name != "nt":
        return [""]
    suffixes = [".exe", ".cmd", ".bat"]
    if name.endswith(".exe"):
        suffixes.insert(0, "")
    return suffixes


def is_hook_environment(prefix: str) -> bool:
    """Return whether a hook is running, and the Python environment at `prefix` is one that was built for hooks."""
    if "PRE_COMMIT" not in os.environ:
        return False
    return any(os.path.exists(os.path.join(prefix, marker)) for marker in _HOOK_MARKERS)


def swhid_ci_command() -> list[str]:
    """Return the command with which the user can run this installation of swhid-ci from a shell.

    A hook's environment is on PATH only while the hook runs, and another copy on the user's PATH may be older.
    In a hook's environment, the command therefore has a full path.
    """
    if find_program("swhid-ci") and not is_hook_environment(sys.prefix):
        return ["swhid-ci"]
    script = _find_on_path("swhid-ci", os.path.dirname(sys.executable))
    if script:
        return [script.replace(os.sep, "/")]
    return [sys.executable.replace(os.sep, "/"), "-m", "swhid_ci"]
