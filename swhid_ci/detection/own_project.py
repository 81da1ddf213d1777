"""Works out the project's own names and copyright holders, so that its own code is not taken for a library.

Without this, running `init` in zlib's repository would report zlib as vendored.
"""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterator

from ..core.file_names import is_licence_file
from ..core.names import ancestors, to_text
from ..ecosystem_base.ecosystem import Description
from ..ecosystem_base.repository_urls import git_lead
from . import file_types
from .catalogue import KnownLibrary
from .holders import CopyrightHolders, significant_words
from .name_parsing import is_same_name, normalise_name, parse_directory_name
from .scanner import FileScanner

_MAX_COMMITS_READ = 20_000
_NAME_SEARCH_SIZE = 20_000
# Where each top-level file states the project's name.
_NAME_PATTERNS = {
    b"cmakelists.txt": r"(?im)^\s*project\s*\(\s*\"?([\w.+-]+)",
    b"meson.build": r"(?m)^project\s*\(\s*'([\w.+-]+)",
    b"configure.ac": r"AC_INIT\(\s*\[?([\w.+ -]+)",
    b"setup.py": r"""(?im)^\s*(?:setup\()?name\s*=\s*["']([\w.-]+)""",
}
# The first word of a README's title, as in "# frob: a tool that..."
_README_TITLE = r"\A\s*(?:#+ *)?[\[{*]*([\w.+-]+)[\]}*]*(?:\s*\n| *[:(\[-]| v?\d)"


class OwnProject:
    """The identity of the project that is being searched."""

    def __init__(self, scanner: FileScanner) -> None:
        self._scanner = scanner
        self._project = scanner.directory.contents.project
        self._urls = self._repository_urls()
        self._names = {name for name in self._find_names() if normalise_name(name)}
        self._licence_holders: list[str] = []
        for name in scanner.children(b""):
            if is_licence_file(name):
                # Later holders in a licence file are often those of bundled libraries.
                self._licence_holders += scanner.notice(name).holders[:1]

    def is_called(self, name: str) -> bool:
        """Return whether `name` is a spelling of one of the project's names."""
        return any(is_same_name(name, own_name) for own_name in self._names)

    def resembles_name(self, name: str) -> bool:
        """Return whether a name is derived from the project's, as the names of its build products often are."""
        if self.is_called(name):
            return True
        name = normalise_name(name)
        for own_name in map(normalise_name, self._names):
            if len(own_name) > 3 and (own_name in name or own_name.endswith(name)):
                return True
        return False

    def is_library(self, library: KnownLibrary) -> bool:
        """Return whether the project is this well-known library, or the larger library that ships it."""
        if (library.upstream or "").lower() in self._urls:
            return True
        return any(map(library.is_called, self._names)) or any(map(self.is_called, library.part_of))

    def publishes(self, package: Description) -> bool:
        """Return whether a manifest describes one of the project's own packages."""
        return package.is_in_the_workspace or (package.identity.lead or "").lower() in self._urls

    def own_sources(self, sources: list[bytes]) -> list[bytes]:
        """Return the sources that are least likely to be vendored.

        They are not web assets, and are not below a directory that has its own licence or is in `lib` or the like.
        """
        licensed = {posixpath.dirname(name) for name in self._scanner.names if is_licence_file(name)}
        possible_libraries = set()
        for directory in self._scanner.directory.children:
            if directory in licensed or file_types.may_be_for_vendoring(posixpath.dirname(directory)):
                possible_libraries.add(directory)
        return [
            name
            for name in sources
            if possible_libraries.isdisjoint(ancestors(name)) and not file_types.is_web_asset(name)
        ]

    def copyright_holders(self, own_sources: list[bytes]) -> CopyrightHolders:
        """Return the project's owners and contributors.

        The owners are the first holder in each top-level licence file, and whoever comes first in many of its sources.
        """
        file_counts: Counter[str] = Counter()
        for name in own_sources:
            holders = self._scanner.notice(name).holders
            if holders and significant_words(holders[0]):
                file_counts[holders[0]] += 1

        owners = list(self._licence_holders)
        many_files = max(file_counts.total() / 10, 10)
        owners += [holder for holder, files in file_counts.items() if files >= many_files]
        for commonest, files in file_counts.most_common(1):
            if files > 2 or not self._licence_holders:
                owners.append(commonest)
        return CopyrightHolders(owners, self._names, self._commit_authors())

    def _find_names(self) -> Iterator[str]:
        """Yield the names in the project's directory name, remotes, manifests, build files and README."""
        scanner = self._scanner
        yield parse_directory_name(os.fsdecode(os.path.basename(self._project.root))).name
        for url in self._urls:
            yield posixpath.basename(url)
        for description in scanner.own_descriptions(b""):
            yield description.identity.name
        for name in scanner.children(b""):
            pattern = _README_TITLE if file_types.is_readme(name) else _NAME_PATTERNS.get(name.lower())
            if pattern and not scanner.is_directory(name):
                match = re.search(pattern, scanner.text(name, _NAME_SEARCH_SIZE))
                if match:
                    yield match[1]

    def _repository_urls(self) -> set[str]:
        """Return the URLs of the remotes `origin` and `upstream`. Any other remote may be a vendored library's."""
        urls = set()
        for line in self._git_lines("config", "--get-regexp", r"^remote\.(origin|upstream)\.url$"):
            url = git_lead(line.partition(" ")[2], is_known_to_be_git=True)
            if url:
                urls.add(url.lower())
        return urls

    def _commit_authors(self) -> set[str]:
        lines = self._git_lines("rev-list", "-n", str(_MAX_COMMITS_READ), "--format=%an", "HEAD", "--")
        return set(lines[1::2])  # git prints "commit ID" before each author

    def _git_lines(self, *arguments: str) -> list[str]:
        """Return the lines that a git command prints, or none outside a repository."""
        repository = self._project.repository
        if repository is None:
            return []
        return to_text(repository.attempt(*arguments).stdout).split("\n")
