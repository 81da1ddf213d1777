"""The commands that bump a vendored module."""

from __future__ import annotations

from ...core.names import to_text
from ...ecosystem_base.bumps import Bump
from . import modules_txt
from .modules_txt import Record
from .project import GoProject, ModFile, Workspace

Step = tuple[str, ...]


def steps(bump: Bump) -> list[Step]:
    """To be run beside the vendor folder."""
    name, version = bump.copy.key or bump.copy.identity.name, bump.to or "latest"
    entry, contents = bump.copy.entry, bump.directory.contents
    record = (bump.directory.parsed(modules_txt.NAME, modules_txt.parse) or {}).get(name)
    record = record or Record(name, bump.copy.identity.version, None, set(), [])
    project, is_workspace = GoProject.around(entry, contents), Workspace.around(entry, contents) is not None
    output = () if bump.folder == "vendor" else ("-o", f"./{bump.folder}")
    # `go mod tidy` takes no notice of a workspace, so it fails where one module needs another.
    last = (
        [("go", "work", "vendor", *output)]
        if is_workspace
        else [("go", "mod", "tidy"), ("go", "mod", "vendor", *output)]
    )
    if record.replacement is None:
        return [(*_go_in(home), "get", f"{name}@{version}") for home in _requirers(name, project)] + last
    return _replacing(record, version, project) + last


def _go_in(home: bytes) -> Step:
    return ("go",) if home == b"." else ("go", "-C", f"./{to_text(home)}")


def _requirers(name: str, project: GoProject | None) -> list[bytes]:
    modules = project.modules if project else {}
    homes = [home for home, file in modules.items() if any(each.module == name for each in file.required)]
    return homes or [next(iter(modules), b".")]


def _replacing(record: Record, version: str, project: GoProject | None) -> list[Step]:
    """`go get` would leave a fork as it is. A directory has no versions: it is only copied again."""
    if (fork := record.source) is None:
        return []
    new = f"{fork.module}@{version}"
    if project and project.work and (old := _replaced(record, project.work)):
        return [("go", "work", "edit", f"-replace={old}={new}")]
    olds = {home: _replaced(record, file) for home, file in (project.modules if project else {}).items()}
    edits = {home: old for home, old in olds.items() if old} or {b".": record.module}
    return [(*_go_in(home), "mod", "edit", f"-replace={old}={new}") for home, old in edits.items()]


def _replaced(record: Record, file: ModFile) -> str | None:
    """The left side of the directive that applies. One for the very version comes first."""
    versions = {each.version for each in file.replacements if each.module == record.module}
    if record.version and record.version in versions:
        return f"{record.module}@{record.version}"
    return record.module if None in versions else None
