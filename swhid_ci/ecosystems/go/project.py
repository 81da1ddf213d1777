"""What the project's own go.mod, or its go.work and their several, ask of its vendor folder."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ...core import limits
from ...core.names import join, to_bytes, to_text
from ...core.versions import version_order
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.model import Unreadable, text_from
from ...lockfile.model import beside
from ...project.contents import Contents
from . import modules_txt
from .modules_txt import Source

_WORD = r'//.*|"[^"]*"|`[^`]*`|[()]|(?:(?!//)[^\s()])+'


class Replacement(NamedTuple):
    module: str
    version: str | None  # None for every version
    by: str  # as modules.txt has it


class ModFile(NamedTuple):
    """A go.mod or a go.work, which have one syntax."""

    go: str | None
    required: set[Source]
    replacements: set[Replacement]
    used: list[str]

    @classmethod
    def of(cls, text: str) -> ModFile:
        go, found = None, cls(None, set(), set(), [])
        for directive in _directives(text):
            match directive:
                case ["go", version]:
                    go = version
                case ["require", module, version]:
                    found.required.add(Source(module, version))
                case ["replace", module, "=>", *by]:
                    found.replacements.add(Replacement(module, None, " ".join(by)))
                case ["replace", module, version, "=>", *by]:
                    found.replacements.add(Replacement(module, version, " ".join(by)))
                case ["use", home]:
                    found.used.append(home)
        return found._replace(go=go)

    @classmethod
    def at(cls, path: bytes, contents: Contents) -> ModFile | None:
        return None if (text := _text_at(path, contents)) is None else cls.of(text)


def _directives(text: str) -> Iterator[list[str]]:
    """The words of each, with its block's verb in front."""
    block: list[str] = []
    for line in text.splitlines():
        words = [word.strip('"`') for word in re.findall(_WORD, line) if not word.startswith("//")]
        if words[-1:] == ["("]:
            block = words[:1]
        elif words == [")"]:
            block = []
        else:
            yield block + [word for word in words if word not in ("(", ")")]


def _text_at(path: bytes, contents: Contents) -> str | None:
    if path.startswith(b"../") or (data := contents.at(path)) is None:
        return None
    with suppress(Unreadable), limits.naming(path):
        check_list(text := text_from(data))
        return text
    return None


class Workspace(NamedTuple):
    work: ModFile | None  # many projects do not commit it
    members: list[bytes]  # those within the project, from the workspace's directory

    @classmethod
    def around(cls, entry: bytes, contents: Contents) -> Workspace | None:
        """None unless `go work vendor` made this folder."""
        if not modules_txt.is_of_a_workspace(_text_at(join(entry, modules_txt.NAME), contents) or ""):
            return None
        work = ModFile.at(beside(entry, b"../go.work"), contents)
        homes = {posixpath.normpath(to_bytes(home.replace("\\", "/"))) for home in (work.used if work else ["."])}
        with limits.naming(beside(entry, b"../go.work")):
            limits.GO_MODULES.check(len(homes))
        return cls(work, sorted(home for home in homes if _is_in_the_project(entry, home)))


def _is_in_the_project(entry: bytes, home: bytes) -> bool:
    is_relative = not re.search(rb"\A/|[:\0\n]", home)
    return is_relative and not beside(entry, b"../%s/go.mod" % home).startswith(b"../")


class GoProject(NamedTuple):
    work: ModFile | None
    modules: dict[bytes, ModFile]  # by their directories, from the one that holds the vendor folder

    @classmethod
    def around(cls, entry: bytes, contents: Contents) -> GoProject | None:
        """None where its files are not to be had."""
        workspace = Workspace.around(entry, contents)
        if workspace and workspace.work is None:
            return None
        homes = workspace.members if workspace else [b"."]
        found = {home: ModFile.at(beside(entry, b"../%s/go.mod" % home), contents) for home in homes}
        modules = {home: module for home, module in found.items() if module}
        return cls(workspace.work if workspace else None, modules) if modules else None

    def is_at_least(self, go: str) -> bool:
        own = (self.work.go or "1.18") if self.work else (self.modules[b"."].go or "1.11")
        return version_order(own) >= version_order(go)

    def versions_required(self, module: str) -> set[str]:
        return {each.version for file in self.modules.values() for each in file.required if each.module == module}

    def replacements(self) -> set[Replacement]:
        """A directory is given as it was written, and as a workspace spells it."""
        found = set(self.work.replacements) if self.work else set()
        for home, module in self.modules.items():
            found.update(module.replacements, _seen_from_above(home, module.replacements) if self.work else ())
        return found


def _seen_from_above(home: bytes, replacements: Iterable[Replacement]) -> Iterator[Replacement]:
    for each in replacements:
        if each.by.startswith("."):
            path = posixpath.normpath(f"{to_text(home)}/{each.by}")
            yield each._replace(by=path if path.partition("/")[0] in (".", "..") else f"./{path}")
