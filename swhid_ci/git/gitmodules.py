"""What .gitmodules declares."""

from __future__ import annotations

from .repository import Repository


def declared_addresses(repository: Repository, commit: bytes | None = None) -> dict[bytes, bytes]:
    """By each submodule's path, in a commit or else in the work tree."""
    source = ("--blob", commit + b":.gitmodules") if commit else ("--file", b".gitmodules")
    rows = repository.attempt("config", "-z", *source, "--list").stdout.split(b"\0")
    settings = {key: value for key, _, value in (row.partition(b"\n") for row in rows)}
    paths = {key.removesuffix(b"path"): path for key, path in settings.items() if key.endswith(b".path")}
    return {path: settings.get(section + b"url", b"") for section, path in paths.items()}
