"""Finds the directories that an interpreter imports installed packages from ("sites"), in import order.

Asking the interpreter would run the very `.pth` files that are to be checked, so the sites are derived from the
directory layout alone. The rules are those of the `site` module in CPython and PyPy, and of two patched versions of it:
Debian's uses `dist-packages`, and Fedora's adds `/usr/local`.
"""

from __future__ import annotations

import os
import re
from glob import escape, glob
from typing import NamedTuple

from ....core.names import display, to_text
from ....errors import SwhidError
from ....files.disk import read_small, relative_to
from ....files.programs import find_program

_INTERPRETER_PATHS = ("bin/python", "bin/python3", "Scripts/python.exe", "python.exe")


class Environment(NamedTuple):
    """A virtual environment, a whole Python installation, or a `pip install --target` directory."""

    python: str | None  # the interpreter to name in suggested commands; None for a --target directory
    prefix: str  # the root directory
    sites: list[bytes]  # real paths, in import order
    venv_settings: dict[str, str]  # from pyvenv.cfg; empty unless this is a virtual environment
    version: str | None = None  # "3.13", or "3.13t" for a free-threaded build
    prefix_sites: tuple[bytes, ...] = ()  # on Windows a prefix is itself a site, though it holds much else
    # True if it was chosen because it is active, although the project has a different .venv.
    overrides_project_venv: bool = False

    @property
    def is_target(self) -> bool:
        """Return whether this is a `pip install --target` directory."""
        return self.python is None

    def may_change(self, site: bytes) -> bool:
        """Return whether a site belongs to the project, so that commands which change it may be suggested.

        The system's sites, the user's site and conda's base environment do not.
        """
        if self.overrides_project_venv:
            return False
        is_conda = os.path.isdir(os.path.join(self.prefix, "conda-meta"))
        is_conda_base = os.path.isdir(os.path.join(self.prefix, "condabin"))
        is_isolated = self.is_target or bool(self.venv_settings) or (is_conda and not is_conda_base)
        if not is_isolated:
            return False
        return relative_to(site, _real_path(self.prefix)) is not None


def open_environment(location: str, follow_overlay: bool = True) -> Environment:
    """Return the environment at `location`, which is a directory, an interpreter, or the name of a program on PATH."""
    python, prefix = _interpreter_and_prefix(location)
    settings = venv_settings(prefix)

    # `uv run --with` layers a temporary environment over the real one, and keeps it in uv's cache under builds-v*.
    # The setting is ignored anywhere else, because it could point the check at a clean decoy.
    is_in_uv_cache = os.path.basename(os.path.dirname(prefix)).startswith("builds-v")
    underlying_environment = settings.get("extends-environment")
    if follow_overlay and is_in_uv_cache and underlying_environment:
        return open_environment(underlying_environment, follow_overlay=False)

    # A virtual environment's `home` is the bin directory of the installation that it was created from.
    base_prefix = installation_root(settings["home"]) if "home" in settings else prefix
    version = _stated_version(python, settings)
    variant = _site_variant(base_prefix, version)
    if version is None:
        version = _version_from_layout(prefix)
    sites = _sites_in_prefix(prefix, version, variant, is_venv=bool(settings))

    is_plain_directory = python == prefix and not settings
    if is_plain_directory and glob(os.path.join(escape(prefix), "*.dist-info")):
        # The packages are directly in it, so it is either one site of an installation or a --target directory.
        is_site = os.path.basename(prefix) in ("site-packages", "dist-packages")
        return Environment(python if is_site else None, prefix, [_real_path(prefix)], {})
    if not sites:
        raise SwhidError(
            f"found no packages in {display(location)}; --python takes a virtual environment, "
            "a `pip install --target` directory, or a real interpreter (not a shim)"
        )

    if not settings:
        sites = _user_sites(prefix, version) + sites
    elif settings.get("include-system-site-packages", "true").lower() == "true" and "home" in settings:
        sites += _user_sites(base_prefix, version)
        sites += _sites_in_prefix(base_prefix, version, variant, is_venv=False)

    unique_sites = list(dict.fromkeys(_real_path(site) for site in sites))
    prefix_sites = tuple(_real_path(directory) for directory in (prefix, base_prefix) if directory in sites)
    return Environment(python, prefix, unique_sites, settings, version, prefix_sites)


def _real_path(path: str) -> bytes:
    return os.fsencode(os.path.realpath(path))


def _interpreter_and_prefix(location: str) -> tuple[str, str]:
    """Return an environment's interpreter and root directory. A directory with no interpreter stands in for both."""
    path = location
    if not os.path.lexists(location):
        path = find_program(location) or location
    path = os.path.abspath(path)

    if os.path.isdir(path):
        for name in _INTERPRETER_PATHS:
            interpreter = os.path.join(path, name)
            if os.path.lexists(interpreter):
                return interpreter, path
        return path, path
    if os.path.lexists(path):
        return path, _prefix_of(path)
    raise SwhidError(f"{display(location)} does not exist; --python takes an interpreter or a virtual environment")


def _prefix_of(interpreter: str) -> str:
    """Return the root directory of the environment that an interpreter belongs to."""
    # A venv's interpreter is a link to the base interpreter, so look for pyvenv.cfg before following the link.
    prefix = installation_root(os.path.dirname(interpreter))
    if venv_settings(prefix):
        return prefix
    return installation_root(os.path.dirname(os.path.realpath(interpreter)))


def installation_root(program_directory: str) -> str:
    """Return the parent of a `bin` or `Scripts` directory. Any other directory is itself the root, as on Windows."""
    parent, name = os.path.split(program_directory)
    return parent if name in ("bin", "Scripts") else program_directory


def venv_settings(prefix: str) -> dict[str, str]:
    """Return the `key = value` lines of pyvenv.cfg, or an empty dict if `prefix` is not a virtual environment."""
    contents = read_small(os.fsencode(os.path.join(prefix, "pyvenv.cfg"))) or b""
    settings = {}
    for line in to_text(contents).splitlines():
        key, _, value = line.partition("=")
        settings[key.strip().lower()] = value.strip()
    return settings


def _stated_version(python: str, settings: dict[str, str]) -> str | None:
    """Return the Python version that is in the interpreter's file name, or else in pyvenv.cfg."""
    file_name = os.path.basename(os.path.realpath(python))
    configured_version = settings.get("version_info") or settings.get("version") or ""
    for text in (file_name, configured_version):
        match = re.search(r"3\.\d+t?", text)
        if match:
            return match[0]
    return None


def _version_from_layout(prefix: str) -> str | None:
    """Return the version that the standard library's directory or a Windows DLL is named for, if there is just one."""
    paths = glob(os.path.join(escape(prefix), "lib*", "py*3.*", "os.py"))
    paths += glob(os.path.join(escape(prefix), "python3[0-9]*.dll"))
    # Both lib/python3.13/os.py and python313.dll give "3.13".
    versions = {re.sub(r".*(?:python|pypy)3\.?(\d+t?).*", r"3.\1", path, flags=re.DOTALL) for path in paths}
    return versions.pop() if len(versions) == 1 else None


def _site_variant(base_prefix: str, version: str | None) -> str | None:
    """Return which `site` module an installation has: "debian", "fedora" or "plain". None means it has no site.py."""
    paths = glob(os.path.join(escape(base_prefix), "lib*", f"py*{version or '3.*'}", "site.py"))
    if not paths:
        return None
    source = read_small(os.fsencode(paths[0])) or b""
    if b"dist-packages" in source:
        return "debian"
    if b"RPM_BUILD_ROOT" in source:
        return "fedora"
    return "plain"


def _sites_in_prefix(prefix: str, version: str | None, variant: str | None, is_venv: bool) -> list[str]:
    """Return the sites that exist in one prefix, in import order.

    If the variant of `site` is unknown, the sites of every variant are included, so that none goes unchecked.
    """
    version_directory = f"py*{version or '3.*'}"
    standard_patterns = [f"{lib}/{version_directory}/site-packages" for lib in ("lib64", "lib")]
    if version and is_venv:
        # A venv's interpreter can be free-threaded without the "t" in its name.
        standard_patterns += [f"{lib}/{version_directory}t/site-packages" for lib in ("lib64", "lib")]

    patterns = []
    if variant in (None, "fedora") and not is_venv:
        patterns += [f"local/{pattern}" for pattern in standard_patterns]
    if variant != "debian" or is_venv:
        patterns += standard_patterns
    if variant in (None, "debian"):
        patterns += [
            f"local/lib/{version_directory}/dist-packages",
            "lib/python3/dist-packages",
            f"lib/{version_directory}/dist-packages",
        ]

    sites = []
    for pattern in patterns:
        sites += sorted(glob(os.path.join(escape(prefix), pattern)))
    windows_site = os.path.join(prefix, "Lib", "site-packages")
    if os.path.isdir(windows_site):
        sites += [prefix, windows_site]
    return [site for site in sites if os.path.isdir(site)]


def _user_sites(base_prefix: str, version: str | None) -> list[str]:
    """Return the sites that `pip install --user` writes to, if they exist and are enabled."""
    if version is None or os.environ.get("PYTHONNOUSERSITE"):
        return []
    if os.path.isdir(os.path.join(base_prefix, "Lib", "site-packages")):  # Windows
        default_user_base = os.path.join(os.environ.get("APPDATA") or "~", "Python")
        pattern = f"Python{version.replace('.', '')}/site-packages"
    elif ".framework" in base_prefix:  # a macOS framework build
        default_user_base = f"~/Library/Python/{version}"
        pattern = "lib/python/site-packages"
    else:
        default_user_base = "~/.local"
        pattern = f"lib/py*{version}/site-packages"
    user_base = os.environ.get("PYTHONUSERBASE") or os.path.expanduser(default_user_base)
    return glob(os.path.join(escape(user_base), pattern))
