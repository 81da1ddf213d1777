"""Where an interpreter imports from, and in which order, told from its layout alone: nothing in it is run.

The rules are those of CPython's and PyPy's `site`, and of Debian's and Fedora's patches to it.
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


class Environment(NamedTuple):
    python: str | None  # for commands that we suggest; None for a `pip install --target` folder
    prefix: str
    sites: list[bytes]
    settings: dict[str, str]  # of pyvenv.cfg
    version: str | None = None  # "3.13", or "3.13t" for a free-threaded build
    roots: tuple[bytes, ...] = ()  # those of `sites` that are a Windows prefix, with much else in them
    is_foreign: bool = False  # it happens to be active, though the project has a .venv

    @property
    def is_target(self) -> bool:
        return self.python is None

    def may_change(self, site: bytes) -> bool:
        """Whether the site is the project's: not the system's, the user's, or conda's base."""
        is_conda = os.path.isdir(os.path.join(self.prefix, "conda-meta")) and not os.path.isdir(
            os.path.join(self.prefix, "condabin")
        )
        is_own = bool(self.is_target or self.settings or is_conda) and not self.is_foreign
        return is_own and relative_to(site, os.fsencode(os.path.realpath(self.prefix))) is not None


def open_environment(given: str, follow_overlay: bool = True) -> Environment:
    path = os.path.abspath(given if os.path.lexists(given) else find_program(given) or given)
    if os.path.isdir(path):
        prefix = path
        names = ("bin/python", "bin/python3", "Scripts/python.exe", "python.exe")
        python = next(filter(os.path.lexists, (os.path.join(prefix, name) for name in names)), prefix)
    elif os.path.lexists(path):
        python, prefix = path, _prefix_of(path)
    else:
        raise SwhidError(f"{display(given)} does not exist; give --python an interpreter or a virtual environment")
    settings = venv_settings(prefix)
    # `uv run --with` adds a throwaway layer in uv's cache. Anywhere else, the key would only point at a decoy.
    is_overlay = follow_overlay and os.path.basename(os.path.dirname(prefix)).startswith("builds-v")
    if is_overlay and (parent := settings.get("extends-environment")):
        return open_environment(parent, follow_overlay=False)
    version = _version_in(os.path.basename(os.path.realpath(python)))
    version = version or _version_in(settings.get("version_info") or settings.get("version") or "")
    base = installation_root(settings["home"]) if "home" in settings else prefix
    version, patch = version or _only_version(prefix), _patch_of(base, version)
    sites = _sites(prefix, version, patch, is_venv=bool(settings))
    if python == prefix and not settings and glob(os.path.join(escape(prefix), "*.dist-info")):
        is_site = os.path.basename(prefix) in ("site-packages", "dist-packages")
        return Environment(python if is_site else None, prefix, [os.fsencode(os.path.realpath(prefix))], {})
    if not sites:
        raise SwhidError(
            f"found no packages in {display(given)}; give --python a virtual environment, "
            "a `pip install --target` folder, or the real interpreter and not a shim"
        )
    if not settings:
        sites[:0] = _user_sites(prefix, version)
    elif settings.get("include-system-site-packages", "true").lower() == "true" and "home" in settings:
        sites += [*_user_sites(base, version), *_sites(base, version, patch, is_venv=False)]
    real = list(dict.fromkeys(os.fsencode(os.path.realpath(site)) for site in sites))
    roots = tuple(os.fsencode(os.path.realpath(each)) for each in (prefix, base) if each in sites)
    return Environment(python, prefix, real, settings, version, roots)


def _prefix_of(interpreter: str) -> str:
    # A venv's interpreter is a link to its base, so look for pyvenv.cfg before following it.
    beside = installation_root(os.path.dirname(interpreter))
    return beside if venv_settings(beside) else installation_root(os.path.dirname(os.path.realpath(interpreter)))


def installation_root(program_directory: str) -> str:
    parent, name = os.path.split(program_directory)
    return parent if name in ("bin", "Scripts") else program_directory


def venv_settings(prefix: str) -> dict[str, str]:
    lines = to_text(read_small(os.fsencode(os.path.join(prefix, "pyvenv.cfg"))) or b"").splitlines()
    return {key.strip().lower(): value.strip() for key, _, value in (line.partition("=") for line in lines)}


def _version_in(text: str) -> str | None:
    found = re.search(r"3\.\d+t?", text)
    return found[0] if found else None


def _only_version(prefix: str) -> str | None:
    """Where the interpreter's name has no version: its library's folder, or on Windows its DLL."""
    names = [
        *glob(os.path.join(escape(prefix), "lib*", "py*3.*", "os.py")),
        *glob(os.path.join(escape(prefix), "python3[0-9]*.dll")),
    ]
    found = {re.sub(r".*(?:python|pypy)3\.?(\d+t?).*", r"3.\1", name, flags=re.DOTALL) for name in names}
    return found.pop() if len(found) == 1 else None


def _patch_of(base: str, version: str | None) -> str | None:
    """Whose `site` an installation has: "debian", "fedora" or "plain". None where there is none to read."""
    for path in glob(os.path.join(escape(base), "lib*", f"py*{version or '3.*'}", "site.py")):
        text = read_small(os.fsencode(path)) or b""
        return "debian" if b"dist-packages" in text else "fedora" if b"RPM_BUILD_ROOT" in text else "plain"
    return None


def _sites(prefix: str, version: str | None, patch: str | None, is_venv: bool) -> list[str]:
    """Where the patch is not known, every site that any would have: none may go unchecked."""
    # A venv's interpreter need not say in its name that it is free-threaded.
    names = [f"py*{version}", *([f"py*{version}t"] if is_venv else [])] if version else ["py*3.*"]
    plain = [f"{lib}/{name}/site-packages" for name in names for lib in ("lib64", "lib")]
    debian = [f"local/lib/{names[0]}/dist-packages", "lib/python3/dist-packages", f"lib/{names[0]}/dist-packages"]
    patterns = [f"local/{each}" for each in plain] if patch in (None, "fedora") and not is_venv else []
    patterns += plain if patch != "debian" or is_venv else []
    patterns += debian if patch in (None, "debian") else []
    found = [path for pattern in patterns for path in sorted(glob(os.path.join(escape(prefix), pattern)))]
    windows = os.path.join(prefix, "Lib", "site-packages")
    return [path for path in (*found, *([prefix, windows] if os.path.isdir(windows) else [])) if os.path.isdir(path)]


def _user_sites(base: str, version: str | None) -> list[str]:
    if version is None or os.environ.get("PYTHONNOUSERSITE"):
        return []
    if os.path.isdir(os.path.join(base, "Lib", "site-packages")):
        usual = os.path.join(os.environ.get("APPDATA") or "~", "Python")
        within = f"Python{version.replace('.', '')}/site-packages"
    elif ".framework" in base:
        usual, within = f"~/Library/Python/{version}", "lib/python/site-packages"
    else:
        usual, within = "~/.local", f"lib/py*{version}/site-packages"
    return glob(os.path.join(escape(os.environ.get("PYTHONUSERBASE") or os.path.expanduser(usual)), within))
