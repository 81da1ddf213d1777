"""The commands that bump a vendored crate."""

from __future__ import annotations

import posixpath

from ...core.names import command, shell_word, to_bytes, to_text
from ...lockfile.model import beside
from ...manifests.bumps import Bump
from . import lock
from .configuration import projects_sources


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
    options = ("--respect-source-config", *(["--versioned-dirs"] if is_versioned else []))
    if not any(each.directories for each in projects_sources(directory, copy.base)):
        return bump.run_in(home, update, ("cargo", "vendor", f"./{folder}" if folder[0] == "-" else folder, *options))
    # Inside the project, its configuration lets cargo see only the versions that are vendored already.
    manifest = '--manifest-path "$OLDPWD"/Cargo.toml'
    return (
        f"({command('cd', bump.commands.here(home))} && cd / && {command(*update)} {manifest} && "
        f'cargo vendor "$OLDPWD"/{shell_word(folder)} {command(*options)} {manifest})'
    )
