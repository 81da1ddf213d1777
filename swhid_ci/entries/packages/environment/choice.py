"""Chooses the Python environment to check."""

from __future__ import annotations

import os
from collections.abc import Collection
from contextlib import suppress

from ....core.names import display
from ....errors import SwhidError
from ....files.disk import relative_to, shown_path
from ....files.programs import is_private_to_a_hook
from ....lockfile.model import Lock
from .installed import distributions_in
from .sites import Environment, installation_root, open_environment, venv_settings

NO_ENVIRONMENT = "no Python environment was found (neither an active one nor .venv beside the lock)"


def find_environment(python: str | None, lock_directory: bytes, locked: Collection[str] = ()) -> Environment | None:
    """`python` (an interpreter or a venv), else the active environment, else `.venv` beside the lock."""
    if python is not None:
        return open_environment(python)
    beside_lock = os.path.join(os.fsdecode(lock_directory), ".venv")
    has_own = os.path.isdir(beside_lock)
    if active := _active(lock_directory, locked):
        environment = open_environment(active)
        # uv is told so where the project's environment is not .venv.
        own = (
            beside_lock,
            os.path.join(os.fsdecode(lock_directory), os.environ.get("UV_PROJECT_ENVIRONMENT", ".venv")),
        )
        is_own = os.path.realpath(environment.prefix) in map(os.path.realpath, own)
        return environment._replace(is_foreign=has_own and not is_own)
    return open_environment(beside_lock) if has_own else None


def _active(lock_directory: bytes, locked: Collection[str]) -> str | None:
    # conda activates `base` in every shell, so that says nothing about this project.
    conda = os.environ.get("CONDA_PREFIX") if os.environ.get("CONDA_DEFAULT_ENV") != "base" else None
    virtual = os.environ.get("VIRTUAL_ENV")
    if virtual and is_private_to_a_hook(virtual):
        virtual = _displaced_by_a_hook(lock_directory, locked)
    return next((each for each in (virtual, conda) if each and os.path.isdir(each)), None)


def _displaced_by_a_hook(lock_directory: bytes, locked: Collection[str]) -> str | None:
    """A hook's environment takes over VIRTUAL_ENV, but the one that was active is still the next on PATH."""
    roots = (installation_root(directory) for directory in os.get_exec_path())
    root = next((each for each in roots if venv_settings(each) and not is_private_to_a_hook(each)), None)
    if root is None or {"VIRTUAL_ENV_PROMPT", "UV_RUN_RECURSION_DEPTH", "POETRY_ACTIVE"} & os.environ.keys():
        return root
    if relative_to(os.fsencode(root), lock_directory) is not None:
        return root
    # `poetry run` leaves no other trace, and a folder of tools can be on PATH too: go by what it holds.
    with suppress(SwhidError):
        installed = {each.name for each in distributions_in(open_environment(root).sites)}
        if locked and 2 * len(installed.intersection(locked)) > len(locked):
            return root
    return None


def required_names(lock: Lock) -> list[str]:
    return [name for name, entry in lock.packages.items() if not entry.optional] or list(lock.packages)


def which_was_read(environment: Environment) -> str:
    shown = display(shown_path(environment.prefix))
    if environment.is_foreign:
        return f"The active environment is {shown}, not the project's .venv. For that one, pass --python .venv."
    return f"Packages were read from {shown}."
