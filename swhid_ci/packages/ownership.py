"""Which distribution owns which file in an environment, and which files none does."""

from __future__ import annotations

import os
from collections import defaultdict
from functools import cached_property

from ..core.names import ancestors, to_bytes
from ..files.disk import is_real_directory, read_small, walk
from ..files.litter import is_litter
from .environments import Environment
from .installed import Distribution, distributions_in, site_names

_RUNNABLE = (b".py", b".pyw", b".pyc", b".so", b".pyd", b".pth", b".start")
_STARTUP_MODULES = (b"sitecustomize", b"usercustomize")


class Inventory:
    """An environment's distributions and files."""

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self.distributions = distributions_in(environment.sites)
        self.by_name: dict[str, list[Distribution]] = defaultdict(list)
        for distribution in self.distributions:
            self.by_name[distribution.name].append(distribution)

    def owners(self, site: bytes, path: bytes) -> list[str]:
        return sorted(each.name for each in self.distributions if each.site == site and path in each.record)

    @cached_property
    def _owned(self) -> dict[bytes, set[bytes]]:
        owned: dict[bytes, set[bytes]] = {site: set() for site in self.environment.sites}
        for distribution in self.distributions:
            owned[distribution.site].update(distribution.record)
        return owned

    @cached_property
    def _claimed(self) -> set[bytes]:
        """Top-level modules of the distributions without RECORD, as far as they can be told."""
        claims = set()
        for each in self.distributions:
            if not each.record:
                claims |= {*each.document(b"top_level.txt").split(), to_bytes(each.name.replace("-", "_"))}
                claims.add(to_bytes(each.name.partition("-")[0]))
        return claims.difference(_STARTUP_MODULES)

    @cached_property
    def _unowned(self) -> dict[bytes, dict[bytes, list[bytes]]]:
        """Site → top-level name → the files there that are in no RECORD."""
        found: dict[bytes, dict[bytes, list[bytes]]] = {}
        for site, owned in self._owned.items():
            found[site] = {}
            for top in site_names(site):
                files = [top]
                directory = site + b"/" + top
                # A link is entered only where a RECORD leads through it; any other is itself the file.
                if is_real_directory(directory) or (
                    os.path.isdir(directory) and top in self._holders[site] and top not in owned
                ):
                    below = () if top == b"__pycache__" else walk(directory, _is_not_cache)
                    files = [top + b"/" + name for name in below]
                if strays := [path for path in files if path not in owned and not is_litter(path)]:
                    found[site][top] = sorted(strays)
        return found

    def strays_of(self, distribution: Distribution) -> list[bytes]:
        """Unowned files inside a distribution's directories, or that would be imported in place of its modules."""
        unowned = self._unowned[distribution.site]
        tops = {path.partition(b"/")[0] for path in distribution.payload}
        modules = {_module_of(top) for top in tops if b"." not in top or top.endswith((b".py", b".so", b".pyd"))}
        strays = []
        for top, paths in unowned.items():
            if top in tops:
                strays += [path for path in paths if self._falls_to(distribution, path)]
            elif _module_of(top) in modules and (b"." not in top or top.endswith(_RUNNABLE)):
                strays += [path for path in paths if _is_runnable(distribution.site, path)]
        return strays

    def _falls_to(self, distribution: Distribution, stray: bytes) -> bool:
        """In a namespace package, a stray is the concern of those who own files in its nearest directory."""
        for directory in reversed(ancestors(stray)):
            if holders := self._holders[distribution.site].get(directory):
                is_namespace = not any(
                    name + b"/__init__.py" in self._owned[distribution.site] for name in ancestors(stray)
                )
                is_claimed = is_namespace and stray.partition(b"/")[0] in self._claimed
                return distribution.name in holders and not is_claimed
        return True

    @cached_property
    def _holders(self) -> dict[bytes, dict[bytes, set[str]]]:
        """Site → directory → the distributions with files somewhere below it."""
        holders: dict[bytes, dict[bytes, set[str]]] = defaultdict(lambda: defaultdict(set))
        for each in self.distributions:
            for parent in {path.rpartition(b"/")[0] for path in each.record}:
                for directory in ancestors(parent + b"/"):
                    holders[each.site][directory].add(each.name)
        return holders

    def loose_code(self) -> list[tuple[bytes, bytes]]:
        """The site and path of every unowned file that Python could run or import."""
        return [
            (site, path)
            for site, tops in self._unowned.items()
            for top, paths in tops.items()
            if not self._is_expected(site, top)
            for path in paths
            if _is_runnable(site, path)
        ]

    def _is_expected(self, site: bytes, top: bytes) -> bool:
        if top.endswith((b".pth", b".start")):
            lines = (read_small(site + b"/" + top) or b"").split(b"\n")
            if top == b"easy-install.pth":  # `setup.py develop` lists its checkouts here
                has_links = any(each.info_directory.endswith(b".egg-link") for each in self.distributions)
                return has_links and not any(line.startswith(b"import") for line in lines)
            return top == b"_virtualenv.pth" and b"".join(lines).strip() == b"import _virtualenv"
        if top == b"_virtualenv.py":
            return bool({"virtualenv", "uv"} & self.environment.settings.keys())
        return _module_of(top) in self._claimed


def _is_runnable(site: bytes, path: bytes) -> bool:
    return path.endswith(_RUNNABLE) or os.path.isdir(site + b"/" + path)  # a link to a directory


def _is_not_cache(directory: bytes) -> bool:
    return not (b"/" + directory).endswith(b"/__pycache__")


def _module_of(top: bytes) -> bytes:
    return top.partition(b".")[0]
