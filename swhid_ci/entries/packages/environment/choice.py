"""Chooses the Python environment to check or to lock.

The order is `--python`, then the active virtual or conda environment, then `.venv` next to the lock. The hard case is
a hook, because pre-commit and prek activate a private environment of their own, which hides the user's.
"""

from __future__ import annotations

import os
from collections.abc import Collection

from ....core.names import display
from ....errors import SwhidError
from ....files.disk import relative_to, shown_path
from ....files.programs import is_hook_environment
from ....lockfile.model import Lock
from .installed import distributions_in
from .sites import Environment, installation_root, open_environment, venv_settings

NO_ENVIRONMENT = "no Python environment was found (none is active, and there is no .venv next to the lock)"

# Any of these variables shows that the user activated an environment, even after a hook has replaced VIRTUAL_ENV.
_ACTIVATION_VARIABLES = ("VIRTUAL_ENV_PROMPT", "UV_RUN_RECURSION_DEPTH", "POETRY_ACTIVE")


def find_environment(
    python: str | None, lock_directory: bytes, expected_names: Collection[str] = ()
) -> Environment | None:
    """Return the environment to use, or None if there is none.

    `python` is the value of `--python`. `expected_names` are packages that the right environment should contain, which
    help to recognise it under a hook.
    """
    if python is not None:
        return open_environment(python)

    project_directory = os.fsdecode(lock_directory)
    project_venv = os.path.join(project_directory, ".venv")
    has_project_venv = os.path.isdir(project_venv)
    active_prefix = _active_prefix(lock_directory, expected_names)
    if not active_prefix:
        return open_environment(project_venv) if has_project_venv else None

    environment = open_environment(active_prefix)
    # A uv project whose environment is not .venv names it in this variable.
    uv_venv = os.path.join(project_directory, os.environ.get("UV_PROJECT_ENVIRONMENT", ".venv"))
    project_prefixes = (os.path.realpath(project_venv), os.path.realpath(uv_venv))
    belongs_to_project = os.path.realpath(environment.prefix) in project_prefixes
    return environment._replace(overrides_project_venv=has_project_venv and not belongs_to_project)


def _active_prefix(lock_directory: bytes, expected_names: Collection[str]) -> str | None:
    """Return the root directory of the virtual or conda environment that the user has activated."""
    venv = os.environ.get("VIRTUAL_ENV")
    if venv and is_hook_environment(venv):
        venv = _venv_active_before_hook(lock_directory, expected_names)
    if venv and os.path.isdir(venv):
        return venv

    # conda activates `base` in every shell, so it is no sign of which environment this project uses.
    conda = os.environ.get("CONDA_PREFIX")
    if conda and os.environ.get("CONDA_DEFAULT_ENV") != "base" and os.path.isdir(conda):
        return conda
    return None


def _venv_active_before_hook(lock_directory: bytes, expected_names: Collection[str]) -> str | None:
    """Return the virtual environment that was active before the hook's own replaced it in VIRTUAL_ENV.

    It is still the next one on PATH. An environment of unrelated tools can be on PATH too, so more evidence is needed.
    """
    venv = _first_user_venv_on_path()
    if venv is None:
        return None
    if any(name in os.environ for name in _ACTIVATION_VARIABLES):
        return venv
    is_inside_project = relative_to(os.fsencode(venv), lock_directory) is not None
    if is_inside_project:
        return venv

    # `poetry run` leaves no other trace, so accept the environment if it has most of the expected packages.
    try:
        installed_names = {distribution.name for distribution in distributions_in(open_environment(venv).sites)}
    except SwhidError:
        return None
    if len(installed_names.intersection(expected_names)) > len(expected_names) / 2:
        return venv
    return None


def _first_user_venv_on_path() -> str | None:
    for directory in os.get_exec_path():
        root = installation_root(directory)
        if venv_settings(root) and not is_hook_environment(root):
            return root
    return None


def expected_package_names(lock: Lock) -> list[str]:
    """Return the packages by which to recognise the project's environment: the required ones, or else all of them."""
    required = [name for name, entry in lock.packages.items() if not entry.optional]
    return required or list(lock.packages)


def describe_environment(environment: Environment) -> str:
    """Return the sentence that tells the user which environment was used."""
    prefix = display(shown_path(environment.prefix))
    if environment.overrides_project_venv:
        return f"The active environment is {prefix}, not the project's .venv. To use .venv, pass --python .venv."
    return f"Packages were read from {prefix}."
