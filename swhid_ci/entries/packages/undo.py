"""Writes the shell commands that restore an environment to its locked state. Nothing here runs them.

Two rules keep the commands safe to paste. None changes an installation that is not the project's, such as the system's.
And a package that came from a URL or a path is never installed by name, because the index may have an unrelated or
malicious package of that name. Where no safe command exists, the result is an empty list.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from urllib.parse import unquote

from ...core.names import command, join, to_text
from ...errors import SwhidError
from ...files.programs import find_program
from ...lockfile.model import Lock, path_problem
from ...project.location import Project
from ...project.remedies import path_for_shell
from .environment.installed import Distribution
from .environment.own_packages import path_of_file_url
from .environment.ownership import Inventory, SiteFile
from .payload import version_key

_MAX_DELETED_FILES = 100  # in one `rm` command


class UndoCommands:
    """Writes pip, uv and rm commands for one environment."""

    def __init__(self, inventory: Inventory, lock: Lock, project: Project) -> None:
        self._inventory = inventory
        self._environment = inventory.environment
        self._lock = lock
        self._project = project

    def reinstall(self, name: str, version: str) -> list[str]:
        """Return the commands that install a clean copy of this version, in place of whatever is installed."""
        installed = self._inventory.by_name.get(name, [])
        requirement = self._requirement(name, version, installed)
        if requirement is None or not self._may_install(installed):
            return []

        pip = self._pip_program(installed)
        if pip is None:
            install = command("uv", "pip", "install", *self._destination(), "--reinstall", "--no-deps", requirement)
            if not installed:
                return [install]
            # uv links installed files to its cache, so an edit that was made in place is in the cache too.
            return [command("uv", "cache", "clean", name), install]
        if self._environment.is_target:
            return self._reinstall_in_target(pip, requirement, version, installed)

        can_uninstall = all(old.record and self._environment.may_change(old.site) for old in installed)
        option = "--force-reinstall" if can_uninstall else "--ignore-installed"
        return [command(*pip, "install", option, "--no-deps", requirement)]

    def _reinstall_in_target(
        self, pip: list[str], requirement: str, version: str, installed: list[Distribution]
    ) -> list[str]:
        """Return the commands that reinstall a package with `pip install --target`.

        There pip replaces whole top-level directories, so every package that shares one must be reinstalled too. It
        also leaves the .dist-info of any other version behind.
        """
        requirements = [requirement]
        for other in self._sharing_directories_with(installed):
            other_requirement = self._requirement(other.name, other.version, [other])
            if not other_requirement:
                return []
            requirements.append(other_requirement)
        other_versions = [old for old in installed if version_key(old.version) != version_key(version)]
        install = command(*pip, "install", "--upgrade", *self._destination(), "--no-deps", *requirements)
        return [*self._delete_info_directories(other_versions), install]

    def _sharing_directories_with(self, installed: list[Distribution]) -> list[Distribution]:
        """Return the other distributions that share a top-level directory with these, directly or through others."""
        top_level_names = {}
        for distribution in self._inventory.distributions:
            names = {path.partition(b"/")[0] for path in distribution.record}
            top_level_names[distribution] = names - {b"__pycache__"}

        affected = list(installed)
        for distribution in affected:  # the list grows during the loop, which makes this a breadth-first search
            for other, names in top_level_names.items():
                if other not in affected and names & top_level_names[distribution]:
                    affected.append(other)
        return affected[len(installed) :]

    def uninstall(self, distribution: Distribution) -> list[str]:
        """Return the commands that remove a distribution."""
        if not self._environment.may_change(distribution.site) or not self._may_install([distribution]):
            return []
        pip = self._pip_program([distribution])
        if pip is None:
            return [command("uv", "pip", "uninstall", *self._destination(), "--", distribution.name)]
        if not self._environment.is_target:
            return [command(*pip, "uninstall", "--yes", "--", distribution.name)]

        # pip cannot uninstall from a --target directory, so delete the files.
        paths = [path for path in distribution.record if not path.startswith(distribution.info_directory)]
        delete_files = self.delete([(distribution.site, path) for path in paths])
        if not delete_files:
            return []
        return delete_files + self._delete_info_directories([distribution])

    def delete(self, files: Sequence[SiteFile]) -> list[str]:
        """Return the command that deletes these files, unless they are too many or any is not the project's."""
        if len(files) > _MAX_DELETED_FILES:
            return []
        for site, path in files:
            if not self._environment.may_change(site) or path_problem(path):
                return []
        paths = [_path_argument(join(site, path)) for site, path in files]
        return [command("rm", "-f", "--", *paths)]

    def _delete_info_directories(self, distributions: list[Distribution]) -> list[str]:
        directories = [distribution.on_disk(distribution.info_directory) for distribution in distributions]
        return [command("rm", "-r", "--", _path_argument(directory)) for directory in directories]

    def _may_install(self, installed: list[Distribution]) -> bool:
        """Return whether pip or uv may replace these distributions. Those of conda or a system package manager stay."""
        for distribution in installed:
            installer = distribution.installer
            if installer not in ("", "pip", "uv") and not installer.startswith(("poetry", "pdm")):
                return False
        return self._environment.may_change(self._environment.sites[0])

    def _pip_program(self, installed: list[Distribution]) -> list[str] | None:
        """Return the words that run pip for this environment, or None if uv should be used."""
        if any(distribution.installer == "uv" for distribution in installed):
            return None
        python = self._environment.python
        if python is None:  # a --target directory
            if not installed and find_program("uv"):
                return None
            return ["pip"]
        if "pip" not in self._inventory.by_name:
            return None
        return [_path_argument(python), "-m", "pip"]

    def _destination(self) -> list[str]:
        """Return the option that points uv at this environment. pip takes the same option for a --target directory."""
        if self._environment.python is None:
            return ["--target", _path_argument(self._environment.prefix)]
        return ["--python", _path_argument(self._environment.python)]

    def _requirement(self, name: str, version: str, installed: list[Distribution]) -> str | None:
        """Return the argument that makes an installer fetch this version: a URL, a path, or `name==version`.

        Return None if the package has a specific source that cannot be found.
        """
        entry = self._lock.packages.get(name)
        follows_resolver = entry is not None and entry.is_resolved

        urls = []  # the most trusted comes first
        if follows_resolver:
            urls.append(self._url_from_resolver(name, version, installed))
        if entry is not None:
            urls.append(entry.url)
        for old in installed:
            if old.direct_url and version_key(old.version) == version_key(version) and not old.uncheckable_reason:
                urls.append(old.direct_url)

        if not any(urls) and not follows_resolver:
            return f"{name}=={version}"
        for url in urls:
            argument = self._url_argument(url) if url else None
            if argument:
                return argument
        return None

    def _url_from_resolver(self, name: str, version: str, installed: list[Distribution]) -> str | None:
        """Return where the resolver's lock gets this version from, or None if it is unreadable or does not say."""
        from .reinstall_source import find_reinstall_source

        try:
            platforms = {distribution.platform for distribution in installed}
            return find_reinstall_source(self._lock, self._project, name, version, platforms)
        except SwhidError:
            return None

    def _url_argument(self, url: str) -> str | None:
        """Return a URL as an installer's argument. A `file:` URL becomes a path, or None if nothing is there."""
        if not url.startswith("file:"):
            return url
        relative_path = unquote(url.removeprefix("file:"))
        path = os.path.join(self._project.root, os.fsencode(path_of_file_url(url) or relative_path))
        if not relative_path or not os.path.exists(path):
            return None
        argument = _path_argument(os.path.normpath(path))
        if argument.startswith((".", "/")) or os.path.isabs(argument):
            return argument
        return f"./{argument}"  # or the installer could take it for a package's name


def _path_argument(path: str | bytes) -> str:
    """Return a path as the user would type it from their current directory."""
    return to_text(path_for_shell(os.fsencode(path)))
