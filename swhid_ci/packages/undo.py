"""The commands that put an environment back as it was locked."""

from __future__ import annotations

from ..core.names import command, to_text
from ..files.disk import shown_path
from .ownership import Inventory

_MOST_DELETED = 100


def reinstall_commands(inventory: Inventory, name: str, version: str) -> list[str]:
    python, requirement = to_text(shown_path(inventory.environment.python)), f"{name}=={version}"
    by_uv = any(each.document(b"INSTALLER").strip() == b"uv" for each in inventory.by_name.get(name, ()))
    if "pip" in inventory.by_name and not by_uv:
        can_uninstall = all(each.record for each in inventory.by_name.get(name, ()))
        how = "--force-reinstall" if can_uninstall else "--ignore-installed"
        return [command(python, "-m", "pip", "install", how, "--no-deps", requirement)]
    # uv links files from its cache, so an edit made in place is in the cache too.
    install = command("uv", "pip", "install", "--python", python, "--reinstall", "--no-deps", requirement)
    return [command("uv", "cache", "clean", name), install]


def delete_commands(files: list[tuple[bytes, bytes]]) -> list[str]:
    paths = [to_text(shown_path(site + b"/" + path)) for site, path in files]
    return [command("rm", "--", *paths)] if len(paths) <= _MOST_DELETED else []
