"""The commands that bump a vendored crate."""

from __future__ import annotations

import os
import posixpath
from pathlib import Path

from ...core.names import command, shell_word, to_bytes, to_text
from ...ecosystem_base.bumps import Bump
from ...lockfile.model import beside
from . import lock
from .configuration import in_effect


def shell_line(bump: Bump) -> str:
    copy, directory = bump.copy, bump.directory
    vendor = posixpath.dirname(copy.root)
    locks = directory.above(copy.base, lock.NAME)
    home = posixpath.dirname(beside(copy.entry, locks[0]) if locks else vendor)
    folder = to_text(posixpath.relpath(b"/" + vendor, b"/" + home))
    precise = ("--precise", bump.to) if bump.to else ()
    update = ("cargo", "update", "-p", f"{copy.identity.name}@{copy.identity.version}", *precise)
    # Without --versioned-dirs, the highest version of each crate has a folder of the bare name.
    is_versioned = to_bytes(copy.identity.name) not in directory.contents.children(vendor)
    layout = ("--versioned-dirs",) if is_versioned else ()
    there = Path(os.fsdecode(directory.contents.project.on_disk(home)))
    if not _sees_only_a_folder(there):
        target = f"./{folder}" if folder.startswith("-") else folder
        return bump.run_in(home, update, ("cargo", "vendor", target, *layout, *_mirror_option(there)))
    # Inside the project, its configuration lets cargo see only the versions that are vendored already.
    manifest = '--manifest-path "$OLDPWD"/Cargo.toml'
    vendoring = command("cargo", "vendor", *layout, *_mirror_option(Path("/")))
    return (
        f"({command('cd', bump.commands.here(home))} && cd / && {command(*update)} {manifest} && "
        f'{vendoring} {manifest} "$OLDPWD"/{shell_word(folder)})'
    )


def _sees_only_a_folder(where: Path) -> bool:
    return any(each.directories for each in in_effect(where).values())


def _mirror_option(where: Path) -> tuple[str, ...]:
    """Never with a folder for a source: an older `cargo vendor` would delete the crates in it."""
    has_mirror = any(each.replaces_any for each in in_effect(where).values())
    return ("--respect-source-config",) if has_mirror and not _sees_only_a_folder(where) else ()
