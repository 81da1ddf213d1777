"""The commands that put an environment back as it was locked. None touches what is not the project's."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import unquote

from ...core.names import command, join, to_text
from ...errors import SwhidError
from ...files.programs import find_program
from ...lockfile.model import Lock, why_unfit
from ...project.location import Project
from ...project.remedies import pasted_path
from .environment.installed import Distribution
from .environment.own import local_path
from .environment.ownership import Inventory
from .payload import version_key

_MOST_DELETED = 100
NOT_OURS = "It is not in an environment of the project's, so no command is offered: mend it with what installed it."


class Installer:
    def __init__(self, inventory: Inventory, lock: Lock, project: Project) -> None:
        self._inventory, self._lock, self._project = inventory, lock, project
        self._environment = inventory.environment

    def reinstall(self, name: str, version: str) -> list[str]:
        """Empty where that would change someone else's installation, or could fetch a stranger's package."""
        installed = self._inventory.by_name.get(name, [])
        requirement = self._requirement(name, version, installed)
        if requirement is None or not self._may_install(installed):
            return []
        if (pip := self._pip(installed)) is None:
            # uv links files from its cache, so an edit made in place is in the cache too.
            install = command("uv", "pip", "install", *self._uv_place(), "--reinstall", "--no-deps", requirement)
            return [command("uv", "cache", "clean", name)] * bool(installed) + [install]
        can_uninstall = all(each.record and self._environment.may_change(each.site) for each in installed)
        how = ["--force-reinstall" if can_uninstall else "--ignore-installed"]
        how = ["--upgrade", *self._uv_place()] if self._environment.is_target else how
        # pip leaves the dist-info of another version in a target folder.
        stale = [
            each
            for each in installed
            if self._environment.is_target and version_key(each.version) != version_key(version)
        ]
        others = [self._requirement(each.name, each.version, [each]) for each in self._bystanders(installed)]
        if not all(others):
            return []
        return [
            *self._delete_folders(stale),
            command(*pip, "install", *how, "--no-deps", requirement, *filter(None, others)),
        ]

    def _bystanders(self, installed: list[Distribution]) -> list[Distribution]:
        """In a target folder pip replaces whole top-level directories, with others' files in them."""
        tops = (
            {
                each: {path.partition(b"/")[0] for path in each.record} - {b"__pycache__"}
                for each in self._inventory.distributions
            }
            if self._environment.is_target
            else {}
        )
        found = list(installed) if tops else []
        for each in found:  # it grows as we go
            found += [other for other in tops if other not in found and tops[other] & tops[each]]
        return found[len(installed) :]

    def uninstall(self, distribution: Distribution) -> list[str]:
        if not (self._environment.may_change(distribution.site) and self._may_install([distribution])):
            return []
        pip = self._pip([distribution])
        if pip and self._environment.is_target:  # pip cannot uninstall from one
            files = [
                (distribution.site, path)
                for path in distribution.record
                if not path.startswith(distribution.info_directory)
            ]
            return (deletion := self.delete(files)) and [*deletion, *self._delete_folders([distribution])]
        remover = (*pip, "uninstall", "--yes") if pip else ("uv", "pip", "uninstall", *self._uv_place())
        return [command(*remover, "--", distribution.name)]

    def delete(self, files: Sequence[tuple[bytes, bytes]]) -> list[str]:
        """Files by site and path."""
        is_ours = all(self._environment.may_change(site) and not why_unfit(path) for site, path in files)
        paths = [to_text(pasted_path(join(site, path))) for site, path in files]
        return [command("rm", "-f", "--", *paths)] if is_ours and len(paths) <= _MOST_DELETED else []

    def _delete_folders(self, distributions: list[Distribution]) -> list[str]:
        return [
            command("rm", "-r", "--", to_text(pasted_path(each.on_disk(each.info_directory)))) for each in distributions
        ]

    def _may_install(self, installed: list[Distribution]) -> bool:
        is_pips = all(
            each.installer in ("", "pip", "uv") or each.installer.startswith(("poetry", "pdm")) for each in installed
        )
        return is_pips and self._environment.may_change(self._environment.sites[0])

    def _pip(self, installed: list[Distribution]) -> list[str] | None:
        if any(each.installer == "uv" for each in installed):
            return None
        if self._environment.python is None:
            return ["pip"] if installed or not find_program("uv") else None
        python = to_text(pasted_path(os.fsencode(self._environment.python)))
        return [python, "-m", "pip"] if "pip" in self._inventory.by_name else None

    def _uv_place(self) -> list[str]:
        place = to_text(pasted_path(os.fsencode(self._environment.python or self._environment.prefix)))
        return ["--target" if self._environment.is_target else "--python", place]

    def _requirement(self, name: str, version: str, installed: list[Distribution]) -> str | None:
        """A name alone is asked of the index, where a package from anywhere else may have a namesake."""
        entry = self._lock.packages.get(name)
        direct = [
            each.direct_url
            for each in installed
            if each.direct_url and version_key(each.version) == version_key(version) and not each.why_uncheckable
        ]
        resolved = self._from_resolver(name, version, installed) if entry and entry.is_resolved else None
        sources = [each for each in (resolved, entry and entry.url, *direct) if each]
        if not (sources or (entry and entry.is_resolved)):
            return f"{name}=={version}"
        return next(filter(None, map(self._as_argument, sources)), None)

    def _from_resolver(self, name: str, version: str, installed: list[Distribution]) -> str | None:
        from .reinstalling import source_in_resolver

        with suppress(SwhidError):
            return source_in_resolver(self._lock, self._project, name, version, {each.platform for each in installed})
        return None

    def _as_argument(self, url: str) -> str | None:
        if not url.startswith("file:"):
            return url
        relative = unquote(url.removeprefix("file:"))
        path = os.path.join(self._project.root, os.fsencode(local_path(url) or relative))
        shown = to_text(pasted_path(os.path.normpath(path)))
        return (
            (shown if shown.startswith((".", "/")) or os.path.isabs(shown) else f"./{shown}")
            if relative and os.path.exists(path)
            else None
        )
