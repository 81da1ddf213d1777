"""What `go mod vendor` writes of a module in modules.txt, worked out from go.mod files and the copied packages."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import to_bytes, to_text
from ...core.versions import version_order
from ...recipes.building import Build
from .packages import packages_in

_REQUIREMENT = r'(?:require[ \t(]+)?"?([^\s"]+)"?[ \t]+"?(v[^\s")]+)"?[ \t)]*'


class _Stanza(NamedTuple):
    module: str
    version: str  # that the project requires; a replacement's comes after it
    marks: frozenset[str]  # such as "explicit" and "go 1.17"
    packages: frozenset[bytes]  # by their directories in the module
    replacements: frozenset[str]

    @classmethod
    def of(cls, text: str) -> _Stanza:
        lines = text.split("\n")
        module, version, *_ = [*lines[0].split()[1:], "", ""]
        marks = (mark.strip() for line in lines if line.startswith("## ") for mark in line[3:].split(";"))
        packages = (line.removeprefix(module).lstrip("/") for line in lines if not line.startswith("#"))
        return cls(module, version, frozenset(marks), frozenset(map(to_bytes, packages)), _replacements(lines))


class _Module(NamedTuple):
    """A go.mod."""

    go: str | None
    required: dict[str, str]
    replacements: frozenset[str]

    @classmethod
    def of(cls, data: bytes) -> _Module:
        go, required, block = None, {}, ""
        lines = _without_comments(data)
        for line in lines:
            if line.endswith(("(", ")")) and " v" not in line:
                block = line.removesuffix("(").strip()
            elif line.startswith(("go ", "go\t")):
                go = line.split()[1]
            elif (block == "require" or line.startswith("require")) and (found := re.fullmatch(_REQUIREMENT, line)):
                required[found[1]] = found[2]
        return cls(go, required, _replacements(lines))

    def is_at_least(self, go: str) -> bool:
        return version_order(self.go or "1.11") >= version_order(go)


def _without_comments(data: bytes) -> list[str]:
    return [line.partition("//")[0].strip() for line in to_text(data).splitlines()]


def _replacements(lines: list[str]) -> frozenset[str]:
    return frozenset(_replacement(line) for line in lines if "=>" in line)


def _replacement(line: str) -> str:
    """`MODULE => OTHER [VERSION]`, from a line of either file."""
    left, _, right = line.replace('"', "").partition("=>")
    module = re.sub(r"^(#|replace[\s(])[\s(]*", "", left).split()[:1]
    return " ".join([*module, "=>", *right.rstrip(" )").split()])


def objection(before: str, after: str, project_module: bytes | None, build: Build, files: Listing) -> str | None:
    """Why go would not have written `after`. What the base had wrong already is not held against the branch."""
    old, new = _Stanza.of(before), _Stanza.of(after)
    if (new.packages ^ packages_in(files)) - (old.packages ^ packages_in(build.recipe.files)):
        return "the packages that it lists are not those that are there"
    project = _Module.of(project_module) if project_module else None
    if new.replacements - old.replacements - (project.replacements if project else set()):
        return "go.mod has no such replacement"
    if (old.version, old.marks) == (new.version, new.marks) and not build.is_bump:
        return None
    if project and project.required.get(new.module, new.version) != new.version:
        return f"go.mod requires {project.required[new.module]}"
    marks = _marks(old, project, build)
    return None if new.marks == marks else f"go would mark it `{'; '.join(sorted(marks))}`"


def _marks(old: _Stanza, project: _Module | None, build: Build) -> frozenset[str]:
    """A workspace has no one go.mod, so there the base's stanza tells what go writes."""
    manifest = build.release.contents({b"go.mod"} & build.release.files.keys())
    go = _Module.of(manifest.get(b"go.mod", b"")).go
    if project is None:
        is_explicit, names_go = "explicit" in old.marks, True
    else:
        is_explicit, names_go = (
            project.is_at_least("1.14") and old.module in project.required,
            project.is_at_least("1.17"),
        )
    marks = {"explicit": is_explicit, f"go {go}": names_go and go is not None}
    return frozenset(mark for mark, applies in marks.items() if applies)


def fits_without_packages(said: str, project_module: bytes | None) -> bool:
    """Nothing of such a module is compiled, and go checks its line against go.mod."""
    if not said:
        return True
    stanza, project = _Stanza.of(said), _Module.of(project_module or b"")
    is_required = stanza.version == "=>" or project.required.get(stanza.module) == stanza.version
    fits = is_required and stanza.replacements <= project.replacements
    return not stanza.packages and (project_module is None or fits)
