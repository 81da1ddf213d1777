"""Finds a Python environment and its site-packages from its layout alone: nothing in it is run."""

from __future__ import annotations

import os
import re
from glob import escape, glob
from typing import NamedTuple

from ..core.names import display, to_text
from ..errors import SwhidError
from ..files.disk import read_small, relative_to
from ..files.programs import find_program

# pre-commit and prek leave these in the environments that they build for hooks.
_HOOK_MARKERS = (".install_state_v1", ".install_state_v2", ".prek-hook.json")
NO_ENVIRONMENT = "no Python environment was found (neither an active one nor .venv beside the lock)"


class Environment(NamedTuple):
    python: str  # for commands that we suggest
    sites: list[bytes]
    settings: dict[str, str]  # of pyvenv.cfg


def find_environment(python: str | None, lock_directory: bytes) -> Environment | None:
    """`python` (an interpreter or a venv), else the active environment, else `.venv` beside the lock."""
    if python is not None:
        return _open(python)
    conda = os.environ.get("CONDA_PREFIX")
    beside_lock = os.path.join(os.fsdecode(lock_directory), ".venv")
    # conda activates `base` in every shell, so that says nothing about this project.
    active_conda = conda if os.environ.get("CONDA_DEFAULT_ENV") != "base" else None
    for candidate in (os.environ.get("VIRTUAL_ENV"), active_conda, beside_lock, *_displaced_by_a_hook(lock_directory)):
        if (
            candidate
            and os.path.isdir(candidate)
            and (candidate == beside_lock or not _is_private_to_a_hook(candidate))
        ):
            return _open(candidate)
    return None


def _displaced_by_a_hook(lock_directory: bytes) -> list[str]:
    """A hook's environment takes over VIRTUAL_ENV, but the one that was active is still on PATH."""
    if not _is_private_to_a_hook(os.environ.get("VIRTUAL_ENV") or os.devnull):
        return []
    was_activated = "VIRTUAL_ENV_PROMPT" in os.environ
    roots = (_installation_root(directory) for directory in os.get_exec_path())
    return [
        root
        for root in roots
        if _venv_settings(root) and (was_activated or relative_to(os.fsencode(root), lock_directory) is not None)
    ]


def _is_private_to_a_hook(prefix: str) -> bool:
    return any(os.path.exists(os.path.join(prefix, marker)) for marker in _HOOK_MARKERS)


def _open(given: str, follow_overlay: bool = True) -> Environment:
    path = os.path.abspath(given if os.path.lexists(given) else find_program(given) or given)
    if os.path.isdir(path):
        prefix = path
        names = ("bin/python", "bin/python3", "Scripts/python.exe", "python.exe")
        python = next(filter(os.path.lexists, (os.path.join(prefix, name) for name in names)), prefix)
    elif os.path.lexists(path):
        python, prefix = path, _prefix_of(path)
    else:
        raise SwhidError(f"{display(given)} does not exist; give --python an interpreter or a virtual environment")
    settings = _venv_settings(prefix)
    # `uv run --with` adds a throwaway layer in uv's cache. Anywhere else, the key would only point at a decoy.
    is_overlay = follow_overlay and os.path.basename(os.path.dirname(prefix)).startswith("builds-v")
    if is_overlay and (parent := settings.get("extends-environment")):
        return _open(parent, follow_overlay=False)
    version = _version_in(os.path.basename(os.path.realpath(python)))
    version = version or _version_in(settings.get("version_info") or settings.get("version") or "")
    sites = _sites(prefix, version)
    if not sites:
        raise SwhidError(
            f"found no site-packages for {display(given)}; give --python a virtual environment "
            "or the real interpreter, not a shim"
        )
    if settings.get("include-system-site-packages", "true").lower() == "true" and "home" in settings:
        sites += _sites(_installation_root(settings["home"]), version)
    return Environment(python, [os.fsencode(site) for site in dict.fromkeys(sites)], settings)


def _prefix_of(interpreter: str) -> str:
    # A venv's interpreter is a link to its base, so look for pyvenv.cfg before following it.
    beside = _installation_root(os.path.dirname(interpreter))
    return beside if _venv_settings(beside) else _installation_root(os.path.dirname(os.path.realpath(interpreter)))


def _installation_root(program_directory: str) -> str:
    parent, name = os.path.split(program_directory)
    return parent if name in ("bin", "Scripts") else program_directory


def _venv_settings(prefix: str) -> dict[str, str]:
    lines = to_text(read_small(os.fsencode(os.path.join(prefix, "pyvenv.cfg"))) or b"").splitlines()
    return {key.strip().lower(): value.strip() for key, _, value in (line.partition("=") for line in lines)}


def _version_in(text: str) -> str | None:
    found = re.search(r"3\.\d+", text)
    return found[0] if found else None


def _sites(prefix: str, version: str | None) -> list[str]:
    versions = [f"py*{version}", f"py*{version}t"] if version else ["py*3.*"]
    patterns = [f"{lib}/{name}/site-packages" for name in versions for lib in ("lib", "lib64")]
    debian = [f"local/lib/{versions[0]}/dist-packages", "lib/python3/dist-packages"]
    patterns += ["Lib/site-packages", *debian]
    found = (path for pattern in patterns for path in sorted(glob(os.path.join(escape(prefix), pattern))))
    return [os.path.realpath(path) for path in found if os.path.isdir(path)]
