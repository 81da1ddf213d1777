"""What the project itself is called, and whose it is: a library's own repository does not vendor itself."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterator

from ..core.file_names import is_licence_file
from ..core.names import ancestors, to_text
from ..ecosystem_base.ecosystem import Description
from ..ecosystem_base.lead_validation import git_lead
from . import file_types
from .catalogue import KnownLibrary
from .holders import Holders, words_of
from .name_parsing import in_folder_name, is_same_name, plain
from .scanner import FileScanner

_MOST_COMMITS_READ = "20000"
_NAMED_IN = {
    b"cmakelists.txt": r"(?im)^\s*project\s*\(\s*\"?([\w.+-]+)",
    b"meson.build": r"(?m)^project\s*\(\s*'([\w.+-]+)",
    b"configure.ac": r"AC_INIT\(\s*\[?([\w.+ -]+)",
    b"setup.py": r"""(?im)^\s*(?:setup\()?name\s*=\s*["']([\w.-]+)""",
}


class Ourselves:
    def __init__(self, evidence: FileScanner) -> None:
        self._evidence, self._project = evidence, evidence.directory.contents.project
        self.homes = {lead.lower() for address in self._remotes() if (lead := git_lead(address, True))}
        self.names = set(filter(plain, self._names()))
        licences = filter(is_licence_file, evidence.children(b""))
        self._licensors = [holder for name in licences for holder in evidence.notice(name).holders[:1]]

    def is_called(self, name: str) -> bool:
        return any(is_same_name(name, each) for each in self.names)

    def is_in_our_name(self, name: str) -> bool:
        """As what a project builds often is."""
        ours = [plain(each) for each in self.names]
        return self.is_called(name) or any(
            len(each) > 3 and (each in plain(name) or each.endswith(plain(name))) for each in ours
        )

    def are(self, known: KnownLibrary) -> bool:
        """Or the project is the library that this one is a part of."""
        is_at_home = (known.home or "").lower() in self.homes
        return is_at_home or any(map(known.is_called, self.names)) or any(map(self.is_called, known.part_of))

    def publish(self, package: Description) -> bool:
        return package.is_in_the_workspace or (package.identity.lead or "").lower() in self.homes

    def holders(self, sources: list[bytes]) -> Holders:
        """The first in its licence, and any that many of `sources` name."""
        notices = map(self._evidence.notice, sources)
        usual = Counter(each.holders[0] for each in notices if each.holders and words_of(each.holders[0]))
        owners = [holder for holder, times in usual.items() if times >= max(usual.total() / 10, 10)]
        owners += [holder for holder, times in usual.most_common(1) if times > 2 or not self._licensors]
        return Holders([*self._licensors, *owners], self.names, self._authors())

    def most_surely_ours(self, sources: list[bytes]) -> list[bytes]:
        licensed = {posixpath.dirname(name) for name in self._evidence.names if is_licence_file(name)}
        suspect = {
            folder
            for folder in self._evidence.directory.children
            if folder in licensed or file_types.may_be_for_vendoring(posixpath.dirname(folder))
        }
        return [name for name in sources if suspect.isdisjoint(ancestors(name)) and not file_types.is_served(name)]

    def _names(self) -> Iterator[str]:
        evidence = self._evidence
        yield in_folder_name(os.fsdecode(os.path.basename(self._project.root))).name
        yield from map(posixpath.basename, self.homes)
        yield from (each.identity.name for each in evidence.descriptions(b"") if each.is_the_copys_own)
        for name in evidence.children(b""):
            if not evidence.is_folder(name) and (pattern := _pattern_for(name)):
                yield from re.findall(pattern, evidence.text(name, 20_000))[:1]

    def _remotes(self) -> list[str]:
        """A remote for pulling a library from is not where the project lives."""
        return [
            line.partition(" ")[2] for line in self._git("config", "--get-regexp", r"^remote\.(origin|upstream)\.url$")
        ]

    def _authors(self) -> set[str]:
        return set(self._git("rev-list", "-n", _MOST_COMMITS_READ, "--format=%an", "HEAD", "--")[1::2])

    def _git(self, *arguments: str) -> list[str]:
        repository = self._project.repository
        return to_text(repository.attempt(*arguments).stdout).split("\n") if repository else []


def _pattern_for(file_name: bytes) -> str | None:
    """Where a file at the top of a project gives its name. A README's title does, by its first word."""
    if file_types.is_readme(file_name):
        return r"\A\s*(?:#+ *)?[\[{*]*([\w.+-]+)[\]}*]*(?:\s*\n| *[:(\[-]| v?\d)"
    return _NAMED_IN.get(file_name.lower())
