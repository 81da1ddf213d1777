"""Builds the go commands that update a vendored module.

The commands change the version in go.mod, with `go get` or by editing a `replace` directive, and then rebuild the
vendor directory. `swhid-ci update` prints them for the user to run.

A `Bump` holds the vendored library (`copy`) and the version that the user asked for (`to`). A *member* is the directory
of one of the project's own modules.
"""

from __future__ import annotations

from ...core.names import to_text
from ...ecosystem_base.bumps import Bump
from . import modules_txt
from .go_mod import GoProject, ModFile, Workspace
from .modules_txt import MODULES_TXT, Record

Command = tuple[str, ...]


def update_steps(bump: Bump) -> list[Command]:
    """Return the commands that update a module. They must be run in the vendor directory's parent."""
    module = bump.copy.key or bump.copy.identity.name
    version = bump.to or "latest"
    records = bump.directory.parsed(MODULES_TXT, modules_txt.parse) or {}
    record = records.get(module)
    project = GoProject.of_vendor_directory(bump.copy.entry, bump.directory.contents)

    if record is None or record.replacement is None:
        commands = [_go_command(member, "get", f"{module}@{version}") for member in _members_requiring(module, project)]
    else:
        commands = _edit_replacement_commands(record, version, project)
    return commands + _vendor_commands(bump)


def _go_command(member: bytes, *arguments: str) -> Command:
    """Return a go command that runs in the directory of one of the project's modules."""
    if member == b".":
        return ("go", *arguments)
    return ("go", "-C", f"./{to_text(member)}", *arguments)


def _members_requiring(module: str, project: GoProject | None) -> list[bytes]:
    """Return the directories whose go.mod requires a module. If there are none, return the first with a go.mod."""
    if project is None:
        return [b"."]
    members = [member for member, mod_file in project.mod_files.items() if mod_file.required_versions(module)]
    return members or [next(iter(project.mod_files))]


def _edit_replacement_commands(record: Record, version: str, project: GoProject | None) -> list[Command]:
    """Return the commands that change the version of the fork that replaces a module, which `go get` would not do."""
    fork = record.source
    if fork is None:
        return []  # a local directory has no versions, so it is only copied again
    new = f"{fork.module}@{version}"

    commands = []
    if project:
        if project.work_file:
            old = _replaced_module(record, project.work_file)
            if old:
                return [("go", "work", "edit", f"-replace={old}={new}")]
        for member, mod_file in project.mod_files.items():
            if old := _replaced_module(record, mod_file):
                commands.append(_go_command(member, "mod", "edit", f"-replace={old}={new}"))
    return commands or [("go", "mod", "edit", f"-replace={record.module}={new}")]


def _replaced_module(record: Record, mod_file: ModFile) -> str | None:
    """Return the left side of the file's `replace` directive for a module, or None if no directive applies.

    A directive for the exact version takes precedence over a directive for every version.
    """
    versions = {replacement.version for replacement in mod_file.replacements if replacement.module == record.module}
    if record.version and record.version in versions:
        return f"{record.module}@{record.version}"
    if None in versions:
        return record.module
    return None


def _vendor_commands(bump: Bump) -> list[Command]:
    """Return the commands that rebuild the vendor directory."""
    output_option = () if bump.directory_name == "vendor" else ("-o", f"./{bump.directory_name}")
    if Workspace.of_vendor_directory(bump.copy.entry, bump.directory.contents):
        # `go mod tidy` ignores workspaces, so it would fail where one member needs another.
        return [("go", "work", "vendor", *output_option)]
    return [("go", "mod", "tidy"), ("go", "mod", "vendor", *output_option)]
