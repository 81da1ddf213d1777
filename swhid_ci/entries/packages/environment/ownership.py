"""Which distribution owns which file in an environment, and which files none does."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ....core.directories import directories_above
from ....core.limits import LIST_SIZE
from ....core.names import ancestors, join, to_bytes
from ....files.always_ignored import is_always_ignored
from ....files.disk import is_real_directory, read_small, read_whole, walk
from .installed import Distribution, distributions_in, site_names
from .seeds import SEEDS, is_setuptools_start_up
from .sites import Environment

_RUNNABLE = (b".py", b".pyw", b".pyc", b".so", b".pyd", b".pth", b".start")
_STARTUP_MODULES = (b"sitecustomize", b"usercustomize")


class Inventory:
    """An environment's distributions and files."""

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self._listed: dict[bytes, list[bytes]] = {}
        self.distributions: list[Distribution] = []
        self.by_name: dict[str, list[Distribution]] = {}
        self._hidden: list[Distribution] = []  # by a namesake in an earlier site, as on import
        for each in distributions_in(environment.sites, environment.is_target):
            if (namesakes := self.by_name.setdefault(each.name, [])) and namesakes[0].site != each.site:
                self._hidden.append(each)
            else:
                namesakes.append(each)
                self.distributions.append(each)

    def owners(self, site: bytes, path: bytes) -> list[str]:
        return sorted(each.name for each in self.distributions if each.site == site and path in each.record)

    def contested(self, distribution: Distribution) -> dict[bytes, list[Distribution]]:
        """Its paths that other distributions ship too, with other bytes."""
        found: dict[bytes, list[Distribution]] = defaultdict(list)
        for other in self.distributions:
            if other.name != distribution.name and other.site == distribution.site:
                for path in distribution.payload.keys() & other.record.keys():
                    claims = (distribution.recorded_sha256(path), other.recorded_sha256(path))
                    found[path] += [other] if all(claims) and claims[0] != claims[1] else []
        return {path: rivals for path, rivals in found.items() if rivals}

    @cached_property
    def _owned(self) -> dict[bytes, set[bytes]]:
        owned: dict[bytes, set[bytes]] = {site: set() for site in self.environment.sites}
        for distribution in self.distributions:
            owned[distribution.site].update(distribution.record)
        for distribution in self._hidden:
            owned[distribution.site].update(self._out_of_reach(distribution))
        return owned

    def _out_of_reach(self, hidden: Distribution) -> Iterator[bytes]:
        """The files of a hidden distribution that cannot run, or that are the same as those that hide them."""
        visible = self.by_name[hidden.name][0]
        covered = _modules_of(visible.record) | {_module_of(top) for top in SEEDS.get(hidden.name, ())}
        for path in hidden.record:
            if path.endswith((b".pth", b".start")):  # these run from every site
                content = read_small(hidden.on_disk(path)) or b""
                if is_setuptools_start_up(path, content) or (
                    path in visible.record and content == read_small(visible.on_disk(path))
                ):
                    yield path
            elif (
                path in visible.record or _module_of(path.partition(b"/")[0]) in covered or not path.endswith(_RUNNABLE)
            ):
                yield path

    def shadows_of(self, distribution: Distribution) -> list[tuple[bytes, bytes]]:
        """The site and path of each file in an earlier site that is imported in place of one of its modules."""
        sites = self.environment.sites
        earlier = sites[: sites.index(distribution.site)]
        modules = _modules_of(distribution.record) if earlier else set()
        tops = ((site, top) for site in earlier for top in self._names(site) if _module_of(top) in modules)
        found = ((site, top if b"." in top else top + b"/__init__.py") for site, top in tops)
        return [(site, path) for site, path in found if is_runnable(path) and os.path.isfile(join(site, path))]

    def _names(self, site: bytes) -> list[bytes]:
        if site not in self._listed:
            names = site_names(site)
            if site in self.environment.roots:  # only what Python takes from there, not Lib, Scripts and the DLLs
                suffixes = _RUNNABLE if self.environment.settings else (b".py", b".pyc", b".pth", b".start")
                names = [
                    name
                    for name in names
                    if name.endswith(suffixes) or os.path.isfile(join(site, name) + b"/__init__.py")
                ]
            self._listed[site] = names
        return self._listed[site]

    @cached_property
    def _claimed(self) -> set[bytes]:
        """Top-level modules of the distributions without RECORD, as far as they can be told."""
        claims = set()
        for each in (*self.distributions, *self._hidden):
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
            for top in self._names(site):
                files = [top]
                directory = site + b"/" + top
                # A link is entered only where a RECORD leads through it; any other is itself the file.
                if is_real_directory(directory) or (
                    os.path.isdir(directory) and top in self._holders[site] and top not in owned
                ):
                    below = () if top == b"__pycache__" else walk(directory, _is_not_cache)
                    files = [top + b"/" + name for name in below]
                if strays := [path for path in files if path not in owned and not is_always_ignored(path)]:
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
                strays += [path for path in paths if _may_run(distribution.site, path)]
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
            for directory in directories_above(each.record):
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
            if _may_run(site, path)
        ]

    def _is_expected(self, site: bytes, top: bytes) -> bool:
        if top.endswith((b".pth", b".start")):
            lines = (read_whole(site + b"/" + top, LIST_SIZE) or b"").split(b"\n")
            if top == b"easy-install.pth":  # `setup.py develop` lists its checkouts here
                has_links = any(each.info_directory.endswith(b".egg-link") for each in self.distributions)
                return has_links and not any(line.startswith(b"import") for line in lines)
            return top == b"_virtualenv.pth" and b"".join(lines).strip() == b"import _virtualenv"
        if top == b"_virtualenv.py":
            return bool({"virtualenv", "uv"} & self.environment.settings.keys())
        return _module_of(top) in self._claimed


def is_runnable(path: bytes) -> bool:
    return path.endswith(_RUNNABLE)


def _modules_of(record: Iterable[bytes]) -> set[bytes]:
    """Top-level modules and regular packages: a namespace package hides nothing."""
    paths = (path.removesuffix(b"/__init__.py") for path in record if path.endswith((b".py", b".so", b".pyd")))
    return {_module_of(path) for path in paths if b"/" not in path}


def _may_run(site: bytes, path: bytes) -> bool:
    return path.endswith(_RUNNABLE) or os.path.isdir(site + b"/" + path)  # a link to a directory


def _is_not_cache(directory: bytes) -> bool:
    return not (b"/" + directory).endswith(b"/__pycache__")


def _module_of(top: bytes) -> bytes:
    return top.partition(b".")[0]
