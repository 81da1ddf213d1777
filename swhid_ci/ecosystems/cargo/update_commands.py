"""Builds the shell command that updates a vendored crate: `cargo update`, followed by `cargo vendor`.

`swhid-ci update` prints this command for the user to run. A `Bump` holds the vendored library (`copy`) and the version
that the user asked for (`to`).
"""

from __future__ import annotations

import os
import posixpath
from pathlib import Path

from ...core.names import command, shell_quote, to_bytes, to_text
from ...ecosystem_base.bumps import Bump
from ...lockfile.model import resolve_in_entry
from .cargo_lock import CARGO_LOCK
from .config import configs_on_disk


def update_command(bump: Bump) -> str:
    """Return one shell line that updates a crate in Cargo.lock and vendors the crates again."""
    identity = bump.copy.identity
    contents = bump.directory.contents
    vendor = posixpath.dirname(bump.copy.root)
    workspace = _workspace_root(bump, vendor)
    relative_vendor = to_text(posixpath.relpath(b"/" + vendor, b"/" + workspace))

    update = ["cargo", "update", "-p", f"{identity.name}@{identity.version}"]
    if bump.to:
        update += ["--precise", bump.to]
    # Without --versioned-dirs, the highest version of each crate is in a directory with just the crate's name.
    has_versioned_dirs = to_bytes(identity.name) not in contents.children(vendor)
    layout_options = ["--versioned-dirs"] if has_versioned_dirs else []

    workspace_on_disk = Path(os.fsdecode(contents.project.on_disk(workspace)))
    if not _uses_directory_source(workspace_on_disk):
        target = f"./{relative_vendor}" if relative_vendor.startswith("-") else relative_vendor
        revendor = ("cargo", "vendor", target, *layout_options, *_mirror_options(workspace_on_disk))
        return bump.run_in(workspace, tuple(update), revendor)

    # The project's configuration lets cargo see only the versions that are already vendored. So run cargo in `/`,
    # where that configuration does not apply, and refer to the project as $OLDPWD.
    manifest_option = '--manifest-path "$OLDPWD"/Cargo.toml'
    revendor = ("cargo", "vendor", *layout_options, *_mirror_options(Path("/")))
    steps = [
        command("cd", bump.commands.path_argument(workspace)),
        "cd /",
        f"{command(*update)} {manifest_option}",
        f'{command(*revendor)} {manifest_option} "$OLDPWD"/{shell_quote(relative_vendor)}',
    ]
    return f"({' && '.join(steps)})"


def _workspace_root(bump: Bump, vendor: bytes) -> bytes:
    """Return the directory of the closest Cargo.lock above a crate, or else the vendor directory's parent."""
    locks = bump.directory.above(bump.copy.base, CARGO_LOCK)
    if locks:
        return posixpath.dirname(resolve_in_entry(bump.copy.entry, locks[0]))
    return posixpath.dirname(vendor)


def _uses_directory_source(working_directory: Path) -> bool:
    """Return whether cargo is configured to take crates from a directory, such as the vendor directory."""
    return any(config.directories for config in configs_on_disk(working_directory).values())


def _mirror_options(working_directory: Path) -> list[str]:
    """Return the option that makes `cargo vendor` use a configured mirror, if there is one.

    It is never used with a directory source, because an older `cargo vendor` would delete the crates in that directory.
    """
    has_mirror = any(config.has_replacement for config in configs_on_disk(working_directory).values())
    if has_mirror and not _uses_directory_source(working_directory):
        return ["--respect-source-config"]
    return []
