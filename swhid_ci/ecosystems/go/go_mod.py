"""Reads the project's own `go.mod` and `go.work` files, which determine what belongs in its vendor directory.

A vendor directory is next to either a single go.mod, or a go.work whose `use` directives name several modules (a
workspace). Both files have the same syntax:

    go 1.22
    require (
        example.com/lib v1.0.0 // indirect
    )
    replace example.com/lib => ../lib

In this module, `entry` is the path of the vendor directory.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core import limits
from ...core.names import join, to_bytes, to_text
from ...core.versions import version_order
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.model import ManifestError, decode_manifest
from ...lockfile.model import resolve_in_entry
from ...project.contents import Contents
from . import modules_txt
from .modules_txt import MODULES_TXT, ModuleVersion

# A comment, a string in double quotes or backquotes, a parenthesis, or a bare word.
_TOKEN = r'//.*|"[^"]*"|`[^`]*`|[()]|(?:(?!//)[^\s()])+'
# The Go versions to assume for a file that has no `go` directive.
_FIRST_GO_WITH_MODULES = "1.11"
_FIRST_GO_WITH_WORKSPACES = "1.18"


class Replacement(NamedTuple):
    """A `replace` directive."""

    module: str
    version: str | None  # None if every version is replaced
    target: str  # `MODULE VERSION` or a directory, as modules.txt spells it


class ModFile(NamedTuple):
    """The directives of a go.mod or go.work file."""

    go_version: str | None
    requirements: set[ModuleVersion]
    replacements: set[Replacement]
    used_directories: list[str]

    @classmethod
    def parse(cls, text: str) -> ModFile:
        """Parse a file, ignoring directives that are malformed or do not affect vendoring."""
        go_version = None
        requirements = set()
        replacements = set()
        used_directories = []
        for directive in _directives(text):
            match directive:
                case ["go", version]:
                    go_version = version
                case ["require", module, version]:
                    requirements.add(ModuleVersion(module, version))
                case ["replace", module, "=>", *target]:
                    replacements.add(Replacement(module, None, " ".join(target)))
                case ["replace", module, version, "=>", *target]:
                    replacements.add(Replacement(module, version, " ".join(target)))
                case ["use", directory]:
                    used_directories.append(directory)
        return cls(go_version, requirements, replacements, used_directories)

    @classmethod
    def read(cls, path: bytes, contents: Contents) -> ModFile | None:
        """Read and parse one of the project's files. Return None if it is missing or unreadable."""
        text = _read_text(path, contents)
        return None if text is None else cls.parse(text)

    def required_versions(self, module: str) -> set[str]:
        """Return the versions of a module that this file requires."""
        return {requirement.version for requirement in self.requirements if requirement.module == module}


def _directives(text: str) -> Iterator[list[str]]:
    """Yield the words of each directive. Inside a block such as `require (...)`, the block's verb comes first."""
    block_verb: list[str] = []  # empty outside a block
    for line in text.splitlines():
        words = [token.strip('"`') for token in re.findall(_TOKEN, line) if not token.startswith("//")]
        if words and words[-1] == "(":
            block_verb = [words[0]]
        elif words == [")"]:
            block_verb = []
        else:
            yield block_verb + [word for word in words if word not in ("(", ")")]


def _read_text(path: bytes, contents: Contents) -> str | None:
    """Return a file's text, or None if it is outside the project, missing or unreadable."""
    if path.startswith(b"../"):
        return None
    data = contents.at(path)
    if data is None:
        return None
    try:
        with limits.report_limits_for(path):
            text = decode_manifest(data)
            check_line_based(text)
    except ManifestError:
        return None
    return text


class Workspace(NamedTuple):
    """A set of modules that share one vendor directory."""

    work_file: ModFile | None  # many projects do not commit their go.work
    members: list[bytes]  # the directories of its modules that are in the project, relative to go.work

    @classmethod
    def of_vendor_directory(cls, entry: bytes, contents: Contents) -> Workspace | None:
        """Return the workspace of a vendor directory, or None if `go work vendor` did not create the directory."""
        listing = _read_text(join(entry, MODULES_TXT), contents)
        if not listing or not modules_txt.is_workspace(listing):
            return None
        work_path = resolve_in_entry(entry, b"../go.work")
        work_file = ModFile.read(work_path, contents)
        used = work_file.used_directories if work_file else ["."]
        members = {posixpath.normpath(to_bytes(directory.replace("\\", "/"))) for directory in used}
        with limits.report_limits_for(work_path):
            limits.GO_MODULES.check(len(members))
        return cls(work_file, sorted(member for member in members if _is_inside_project(entry, member)))


def _is_inside_project(entry: bytes, member: bytes) -> bool:
    """Return whether a workspace member's directory is a valid relative path that stays inside the project."""
    if re.search(rb"\A/|[:\0\n]", member):
        return False
    return not _go_mod_path(entry, member).startswith(b"../")


def _go_mod_path(entry: bytes, member: bytes) -> bytes:
    return resolve_in_entry(entry, b"../%s/go.mod" % member)


class GoProject(NamedTuple):
    """The go.mod files, and the go.work if there is one, from which a vendor directory was built."""

    work_file: ModFile | None  # None unless it is a workspace
    mod_files: dict[bytes, ModFile]  # by directory, relative to the vendor directory's parent

    @classmethod
    def of_vendor_directory(cls, entry: bytes, contents: Contents) -> GoProject | None:
        """Return the project of a vendor directory, or None if its go.work or all of its go.mod files are missing."""
        workspace = Workspace.of_vendor_directory(entry, contents)
        if workspace is None:
            work_file = None
            members = [b"."]
        elif workspace.work_file is None:
            return None
        else:
            work_file = workspace.work_file
            members = workspace.members

        mod_files = {}
        for member in members:
            if mod_file := ModFile.read(_go_mod_path(entry, member), contents):
                mod_files[member] = mod_file
        return cls(work_file, mod_files) if mod_files else None

    def targets_at_least(self, go_version: str) -> bool:
        """Return whether the project's `go` directive names this version of Go or a later one."""
        if self.work_file:
            declared = self.work_file.go_version or _FIRST_GO_WITH_WORKSPACES
        else:
            declared = self.mod_files[b"."].go_version or _FIRST_GO_WITH_MODULES
        return version_order(declared) >= version_order(go_version)

    def required_versions(self, module: str) -> set[str]:
        """Return the versions of a module that any of the go.mod files requires."""
        versions = set()
        for mod_file in self.mod_files.values():
            versions |= mod_file.required_versions(module)
        return versions

    def replacements(self) -> set[Replacement]:
        """Return every replacement. In a workspace, a directory is given both as written and relative to go.work."""
        replacements = set(self.work_file.replacements) if self.work_file else set()
        for member, mod_file in self.mod_files.items():
            replacements.update(mod_file.replacements)
            if self.work_file:
                replacements.update(_relative_to_workspace(member, mod_file.replacements))
        return replacements


def _relative_to_workspace(member: bytes, replacements: Iterable[Replacement]) -> Iterator[Replacement]:
    """Yield a member's replacements by directories, as the workspace's modules.txt spells them."""
    for replacement in replacements:
        if not replacement.target.startswith("."):
            continue
        path = posixpath.normpath(f"{to_text(member)}/{replacement.target}")
        if path.partition("/")[0] not in (".", ".."):
            path = f"./{path}"
        yield replacement._replace(target=path)
