"""Determines which distribution owns each file in an environment, and finds the files that have no owner.

A distribution owns the files in its RECORD. Hashing those does not reveal an added file, yet Python would run one: a
new module inside a package, a module that is imported in place of a locked one, or a `.pth` file.

A "site" here is a directory that packages are imported from, such as site-packages. A "top-level name" is the first
component of a path from the site, such as `requests` or `six.py`.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ....core.directories import directories_above
from ....core.limits import LIST_SIZE
from ....core.names import ancestors, join, to_bytes
from ....files.always_ignored import is_always_ignored
from ....files.disk import is_real_directory, read_small, read_within_limit, walk
from .installed import Distribution, distributions_in, list_site
from .seeds import SEEDS, is_standard_setuptools_pth
from .sites import Environment

SiteFile = tuple[bytes, bytes]  # a site, and a path from it

_MODULE_SUFFIXES = (b".py", b".so", b".pyd")
_STARTUP_SUFFIXES = (b".pth", b".start")  # Python processes these files in every site when it starts
_RUNNABLE_SUFFIXES = (*_MODULE_SUFFIXES, b".pyw", b".pyc", *_STARTUP_SUFFIXES)
_STARTUP_MODULES = (b"sitecustomize", b"usercustomize")


class Inventory:
    """The distributions in an environment, and the files that they do and do not own."""

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        # A distribution is hidden, as it is on import, if an earlier site has one of the same name.
        self.distributions: list[Distribution] = []  # those that are not hidden
        self.by_name: dict[str, list[Distribution]] = {}  # a broken upgrade can leave several in one site
        self._hidden: list[Distribution] = []
        self._top_level_cache: dict[bytes, list[bytes]] = {}

        for distribution in distributions_in(environment.sites, environment.is_target):
            same_name = self.by_name.setdefault(distribution.name, [])
            if same_name and same_name[0].site != distribution.site:
                self._hidden.append(distribution)
            else:
                same_name.append(distribution)
                self.distributions.append(distribution)

    def owners(self, site: bytes, path: bytes) -> list[str]:
        """Return the names of the distributions whose RECORD lists this file."""
        return sorted(owner.name for owner in self.distributions if owner.site == site and path in owner.record)

    def conflicts(self, distribution: Distribution) -> dict[bytes, list[Distribution]]:
        """Map each file of a distribution that others also ship, with different contents, to those others."""
        conflicts: dict[bytes, list[Distribution]] = {}
        for other in self.distributions:
            if other.name == distribution.name or other.site != distribution.site:
                continue
            for path in distribution.payload.keys() & other.record.keys():
                digest = distribution.recorded_sha256(path)
                other_digest = other.recorded_sha256(path)
                if digest and other_digest and digest != other_digest:
                    conflicts.setdefault(path, []).append(other)
        return conflicts

    def shadowing_files(self, distribution: Distribution) -> list[SiteFile]:
        """Return the files in earlier sites that Python would import in place of a distribution's modules."""
        sites = self.environment.sites
        earlier_sites = sites[: sites.index(distribution.site)]
        if not earlier_sites:
            return []
        modules = _top_level_modules(distribution.record)
        files = []
        for site in earlier_sites:
            for name in self._top_level_names(site):
                if _module_name(name) not in modules:
                    continue
                path = name if b"." in name else name + b"/__init__.py"
                if is_runnable(path) and os.path.isfile(join(site, path)):
                    files.append((site, path))
        return files

    def stray_files(self, distribution: Distribution) -> list[bytes]:
        """Return the unowned files that are in a distribution's directories, or could be imported in its place.

        An example of the second kind is a `six/` directory or a `six.so` next to the distribution's `six.py`.
        """
        unowned_files = self._unowned_files[distribution.site]
        own_names = {path.partition(b"/")[0] for path in distribution.payload}
        own_modules = {_module_name(name) for name in own_names if b"." not in name or name.endswith(_MODULE_SUFFIXES)}
        strays = []
        for name, paths in unowned_files.items():
            if name in own_names:
                strays += [path for path in paths if self._is_responsible_for(distribution, path)]
            elif _module_name(name) in own_modules and (b"." not in name or is_runnable(name)):
                strays += [path for path in paths if _may_contain_code(distribution.site, path)]
        return strays

    def unowned_code(self) -> list[SiteFile]:
        """Return every unowned file that Python could run or import, apart from those that tools are known to add."""
        files = []
        for site, paths_by_name in self._unowned_files.items():
            for name, paths in paths_by_name.items():
                if not self._may_be_unowned(site, name):
                    files += [(site, path) for path in paths if _may_contain_code(site, path)]
        return files

    def _is_responsible_for(self, distribution: Distribution, stray: bytes) -> bool:
        """Return whether an unowned file is reported against this distribution.

        Several distributions can share a namespace package. The file counts against those that own files in the
        nearest directory above it, unless it may belong to a distribution that has no RECORD.
        """
        site = distribution.site
        directories = ancestors(stray)
        for directory in reversed(directories):
            owners = self._directory_owners[site].get(directory)
            if not owners:
                continue
            is_regular_package = any(parent + b"/__init__.py" in self._owned_files[site] for parent in directories)
            if not is_regular_package and stray.partition(b"/")[0] in self._modules_without_record:
                return False
            return distribution.name in owners
        return True

    def _may_be_unowned(self, site: bytes, name: bytes) -> bool:
        """Return whether a top-level name is expected to be in no RECORD."""
        if name.endswith(_STARTUP_SUFFIXES):
            lines = (read_within_limit(site + b"/" + name, LIST_SIZE) or b"").split(b"\n")
            if name == b"easy-install.pth":
                # `setup.py develop` lists its checkouts here. Python would execute a line that starts with `import`.
                has_checkouts = any(other.info_directory.endswith(b".egg-link") for other in self.distributions)
                return has_checkouts and not any(line.startswith(b"import") for line in lines)
            return name == b"_virtualenv.pth" and b"".join(lines).strip() == b"import _virtualenv"
        if name == b"_virtualenv.py":
            settings = self.environment.venv_settings
            return "virtualenv" in settings or "uv" in settings
        return _module_name(name) in self._modules_without_record

    @cached_property
    def _owned_files(self) -> dict[bytes, set[bytes]]:
        """Map each site to the paths in it that have an owner."""
        owned: dict[bytes, set[bytes]] = {site: set() for site in self.environment.sites}
        for distribution in self.distributions:
            owned[distribution.site].update(distribution.record)
        for distribution in self._hidden:
            owned[distribution.site].update(self._harmless_files(distribution))
        return owned

    def _harmless_files(self, hidden: Distribution) -> Iterator[bytes]:
        """Yield the files of a hidden distribution that cannot run, or that duplicate the visible distribution's.

        A hidden distribution is never hashed, so only these files may count as owned.
        """
        visible = self.by_name[hidden.name][0]
        hidden_modules = _top_level_modules(visible.record)
        hidden_modules |= {_module_name(name) for name in SEEDS.get(hidden.name, ())}
        for path in hidden.record:
            if path.endswith(_STARTUP_SUFFIXES):
                # Nothing hides a start-up file, so its contents must be known.
                content = read_small(hidden.on_disk(path)) or b""
                is_duplicate = path in visible.record and content == read_small(visible.on_disk(path))
                if is_duplicate or is_standard_setuptools_pth(path, content):
                    yield path
            elif path in visible.record or not is_runnable(path) or _module_of_path(path) in hidden_modules:
                yield path

    @cached_property
    def _unowned_files(self) -> dict[bytes, dict[bytes, list[bytes]]]:
        """Map each site, and then each top-level name, to the files there that have no owner."""
        unowned: dict[bytes, dict[bytes, list[bytes]]] = {}
        for site, owned in self._owned_files.items():
            unowned[site] = {}
            for name in self._top_level_names(site):
                files = self._files_under(site, name)
                paths = [path for path in files if path not in owned and not is_always_ignored(path)]
                if paths:
                    unowned[site][name] = sorted(paths)
        return unowned

    def _files_under(self, site: bytes, name: bytes) -> list[bytes]:
        """Return the files at or below a top-level name, apart from cached bytecode."""
        directory = site + b"/" + name
        if not is_real_directory(directory):
            # A link to a directory is followed only if a RECORD lists files behind it. Any other link counts as a file.
            is_followed = (
                os.path.isdir(directory)
                and name in self._directory_owners[site]
                and name not in self._owned_files[site]
            )
            if not is_followed:
                return [name]
        if name == b"__pycache__":
            return []
        return [name + b"/" + path for path in walk(directory, _is_not_pycache)]

    def _top_level_names(self, site: bytes) -> list[bytes]:
        """Return the names directly in a site. For a Windows prefix, return only those that Python would load."""
        if site in self._top_level_cache:
            return self._top_level_cache[site]
        names = list_site(site)
        if site in self.environment.prefix_sites:
            # The prefix also holds Lib and Scripts and, unless it is a venv, the interpreter's own binaries.
            suffixes = _RUNNABLE_SUFFIXES if self.environment.venv_settings else (b".py", b".pyc", *_STARTUP_SUFFIXES)
            names = [
                name for name in names if name.endswith(suffixes) or os.path.isfile(join(site, name) + b"/__init__.py")
            ]
        self._top_level_cache[site] = names
        return names

    @cached_property
    def _directory_owners(self) -> dict[bytes, dict[bytes, set[str]]]:
        """Map each site, and then each directory, to the names of the distributions that own files below it."""
        owners: dict[bytes, dict[bytes, set[str]]] = defaultdict(lambda: defaultdict(set))
        for distribution in self.distributions:
            for directory in directories_above(distribution.record):
                owners[distribution.site][directory].add(distribution.name)
        return owners

    @cached_property
    def _modules_without_record(self) -> set[bytes]:
        """Guess the top-level modules of the distributions that have no RECORD, from top_level.txt and their names."""
        modules = set()
        for distribution in self.distributions + self._hidden:
            if not distribution.record:
                modules.update(distribution.read_info_file(b"top_level.txt").split())
                modules.add(to_bytes(distribution.name.replace("-", "_")))
                modules.add(to_bytes(distribution.name.partition("-")[0]))
        # A guess must not excuse a module that runs on every start.
        return modules.difference(_STARTUP_MODULES)


def is_runnable(path: bytes) -> bool:
    """Return whether Python would import or execute a file with this name."""
    return path.endswith(_RUNNABLE_SUFFIXES)


def _may_contain_code(site: bytes, path: bytes) -> bool:
    """Return whether an unowned file is runnable, or is a link to a directory, which could hold anything."""
    return is_runnable(path) or os.path.isdir(site + b"/" + path)


def _top_level_modules(paths: Iterable[bytes]) -> set[bytes]:
    """Return the top-level modules and regular packages among these files.

    Namespace packages are left out, because they merge across sites and so hide nothing.
    """
    modules = set()
    for path in paths:
        if path.endswith(_MODULE_SUFFIXES):
            name = path.removesuffix(b"/__init__.py")
            if b"/" not in name:
                modules.add(_module_name(name))
    return modules


def _module_name(top_level_name: bytes) -> bytes:
    """Return the name that a top-level file or directory is imported by, such as `six` for `six.py`."""
    return top_level_name.partition(b".")[0]


def _module_of_path(path: bytes) -> bytes:
    """Return the top-level module that a file is part of."""
    return _module_name(path.partition(b"/")[0])


def _is_not_pycache(directory: bytes) -> bool:
    return not (b"/" + directory).endswith(b"/__pycache__")
