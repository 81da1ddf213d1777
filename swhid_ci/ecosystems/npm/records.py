"""Where one project's locks and manifests say that each of its installed packages came from."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial
from typing import TypeVar

from ...core.names import ancestors, is_within, join, to_bytes, to_text
from ...ecosystem_base.model import Directory, json_table
from ...lockfile.model import Identity
from . import pnpm
from .folders import MODULES, Folder
from .locks import LOCKS, Pin, pins_in
from .node_modules import HIDDEN_LOCK
from .packages import MANIFEST
from .specs import Dependency, dependencies_in, overrides_in

_T = TypeVar("_T")
_PNPMS = to_text(pnpm.LOCK)


def name_within(directory: Directory, path: bytes) -> bytes:
    """A path from the lock's directory, as the directory names it."""
    if is_within(path, directory.path):
        return path.removeprefix(directory.path).lstrip(b"/")
    return posixpath.relpath(b"/" + path, b"/" + directory.path)


class Records:
    def __init__(self, directory: Directory, home: bytes, places: Collection[bytes]) -> None:
        """Only what is said of `places` is kept, as each of the locks can be large."""
        self._directory, self._home, self._places = directory, home, places
        hidden = join(home, join(MODULES, HIDDEN_LOCK))
        self._locks = [self._pins(path, posixpath.dirname(path)) for path in self._nearest(*LOCKS)]
        self._locks.append(self._pins(hidden, home))
        if self._locks[-1] is not None and name_within(directory, hidden) == HIDDEN_LOCK:
            directory.shared.append(HIDDEN_LOCK)

    def pin(self, folder: Folder, identity: Identity) -> Pin | None:
        """What is said of another version is out of date."""
        if folder.store_name is not None:
            return self._in_the_store(to_text(folder.store_name), identity)
        pins = (lock.get(folder.path) for lock in self._locks if lock)
        fitting = [pin for pin in pins if pin and pin.version in ("", identity.version)]
        if not fitting:
            return None if folder.is_pnpms else self._pnpms_pin(identity)
        return next((pin for pin in fitting if pin.integrity or pin.resolved), fitting[0])

    def lists(self, path: bytes) -> bool:
        """Whether a lock of npm's has any version of a package there."""
        return any(path in lock for lock in self._locks if lock)

    def registry_of(self, name: str) -> str | None:
        return self._scopes.get(name.partition("/")[0]) if name.startswith("@") else None

    @cached_property
    def dependencies(self) -> dict[str, Dependency]:
        return dependencies_in(self._project)

    @cached_property
    def overridden(self) -> dict[str, str]:
        """By a path, an address or a repository."""
        return {each.name: each.spec for each in overrides_in(self._project) if not each.package}

    @cached_property
    def _project(self) -> dict[str, object]:
        return self._parsed(join(self._home, MANIFEST), json_table) or {}

    def _in_the_store(self, store_name: str, identity: Identity) -> Pin | None:
        is_a_release = pnpm.is_a_release(store_name, identity)
        if is_a_release is None:
            return self._pnpms_pin(identity)
        if is_a_release:
            return self._pnpms.released.get(f"{identity.name}@{identity.version}", Pin())._replace(lock=_PNPMS)
        return Pin(is_link=True)

    def _pnpms_pin(self, identity: Identity) -> Pin | None:
        """Where a name is both in the registry and elsewhere, its folder cannot tell which this is."""
        other = self._pnpms.elsewhere.get(identity.name)
        is_other = other is not None and other.version in ("", identity.version)
        pin = other if is_other else self._pnpms.released.get(f"{identity.name}@{identity.version}")
        return pin._replace(lock=_PNPMS) if pin else None

    @cached_property
    def _pnpms(self) -> pnpm.Pins:
        paths = [*self._nearest(pnpm.LOCK), join(self._home, join(MODULES, pnpm.INSTALLED_LOCK))]
        return self._parsed(paths[0], pnpm.pins_in) or pnpm.Pins({}, {})

    @cached_property
    def _scopes(self) -> dict[str, str]:
        return self._parsed(join(self._home, join(MODULES, pnpm.SETTINGS)), pnpm.scopes_in) or {}

    def _nearest(self, *file_names: bytes) -> Iterator[bytes]:
        """The closest of each name. A workspace's lock is at its root."""
        roots = dict.fromkeys([self._home, *reversed(ancestors(self._home)), b""])
        for file_name in file_names:
            paths = (join(root, file_name) for root in roots)
            if path := next((each for each in paths if self._has(each)), None):
                yield path

    def _has(self, path: bytes) -> bool:
        return self._directory.read(name_within(self._directory, path)) is not None

    def _pins(self, lock: bytes, root: bytes) -> dict[bytes, Pin] | None:
        return self._parsed(lock, partial(_pins_at, self._places, root, to_text(posixpath.basename(lock))))

    def _parsed(self, path: bytes, parse: Callable[[str], _T]) -> _T | None:
        return self._directory.parsed(name_within(self._directory, path), parse)


def _pins_at(places: Collection[bytes], root: bytes, lock: str, text: str) -> dict[bytes, Pin] | None:
    if (pins := pins_in(text)) is None:
        return None
    paths = ((join(root, to_bytes(key)), pin) for key, pin in pins.items())
    return {path: pin._replace(lock=lock) for path, pin in paths if path in places}
