"""What go writes of a module in modules.txt, worked out from go.mod files and the copied packages."""

from __future__ import annotations

import posixpath
from typing import NamedTuple

from ...core.listing import Listing
from ...core.names import to_bytes, to_text
from ...ecosystem_base.recipes import (
    BuildView,
)
from .modules_txt import Record, in_use, records
from .packages import Embedding, packages_in
from .project import GoProject, ModFile


class _Stanza(NamedTuple):
    """All that modules.txt says of one module."""

    used: Record
    records: list[Record]

    @classmethod
    def of(cls, text: str) -> _Stanza:
        found = records(text)
        return cls(next(iter(in_use(found).values()), Record("", None, None, set(), [])), found)

    @property
    def packages(self) -> set[bytes]:
        """By their directories in the module."""
        paths = (path for record in self.records for path in record.packages)
        return {to_bytes(path.removeprefix(self.used.module).lstrip("/")) for path in paths}

    @property
    def replacements(self) -> set[str]:
        return {record.replacement for record in self.records if record.replacement}

    @property
    def versions(self) -> set[str]:
        """But for those that are only named to be replaced."""
        required = (each for each in self.records if each.marks or each.packages or not each.replacement)
        return {each.version for each in required if each.version}


def objection(before: str, after: str, project: GoProject | None, build: BuildView, files: Listing) -> str | None:
    """Why go would not have written `after`. What the base had wrong already is not held against the branch."""
    old, new = _Stanza.of(before), _Stanza.of(after)
    if _mislisted(new, files, build) - (old.packages ^ packages_in(build.recipe.files)):
        return "the packages that it lists are not those that are there"
    if any(record.packages for record in new.records if record is not new.used):
        return "it lists packages under two versions"
    if new.replacements - old.replacements - _replacements(new.used.module, project):
        return "go.mod has no such replacement"
    if (old.versions, old.used.marks) == (new.versions, new.used.marks) and not build.is_bump:
        return None
    if project and (unmet := _unmet_requirement(new, project)):
        return unmet
    marks = _marks(old, new, project, build)
    return None if new.used.marks == marks else f"go would mark it `{'; '.join(sorted(marks))}`"


def _mislisted(stanza: _Stanza, files: Listing, build: BuildView) -> set[bytes]:
    """A Go file that is merely embedded makes no package."""
    listed, embedding = stanza.packages, Embedding(build)
    unlisted = (name for name in files if name.endswith(b".go") and posixpath.dirname(name) not in listed)
    strays = (name for name in unlisted if not embedding.takes(name, listed, embedding.theirs))
    return (listed - packages_in(files)) | packages_in(strays)


def _replacements(module: str, project: GoProject | None) -> set[str]:
    return {each.by for each in project.replacements() if each.module == module} if project else set()


def _unmet_requirement(stanza: _Stanza, project: GoProject) -> str | None:
    """In a workspace, what one module depends on may raise the version that another requires."""
    required = project.versions_required(stanza.used.module)
    raised = {stanza.used.version} if project.work else set()
    if required and not (required <= stanza.versions and stanza.versions - raised <= required):
        return f"go.mod requires {' and '.join(sorted(required))}"
    return None


def _marks(old: _Stanza, new: _Stanza, project: GoProject | None, build: BuildView) -> set[str]:
    """Without the project's files, the base's stanza tells what go writes."""
    manifest = build.release.contents({b"go.mod"} & build.release.files.keys())
    go = ModFile.of(to_text(manifest.get(b"go.mod", b""))).go
    if project is None:
        is_explicit, names_go = "explicit" in old.used.marks, True
    else:
        is_explicit = project.is_at_least("1.14") and new.used.version in project.versions_required(new.used.module)
        names_go = project.is_at_least("1.17")
    marks = {"explicit": is_explicit, f"go {go}": names_go and go is not None}
    return {mark for mark, applies in marks.items() if applies}


def fits_without_packages(said: str, project: GoProject | None) -> bool:
    """Nothing of such a module is compiled, and go checks its lines against go.mod."""
    stanza = _Stanza.of(said)
    if project is None or stanza.packages:
        return not stanza.packages
    module = stanza.used.module
    return stanza.versions <= project.versions_required(module) and stanza.replacements <= _replacements(
        module, project
    )
