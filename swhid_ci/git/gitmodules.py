"""Reads the .gitmodules file, in which a repository declares its submodules.

The file uses git's configuration syntax, with one section for each submodule:

    [submodule "zlib"]
        path = vendor/zlib
        url = https://github.com/madler/zlib
"""

from __future__ import annotations

from .repository import Repository


def submodule_urls(repository: Repository, commit: bytes | None = None) -> dict[bytes, bytes]:
    """Return each submodule's URL by its path, from `commit` or else from the work tree. A missing URL is empty."""
    source = ("--blob", commit + b":.gitmodules") if commit else ("--file", b".gitmodules")
    output = repository.attempt("config", "-z", *source, "--list").stdout
    settings = {}
    for record in output.split(b"\0"):
        key, _, value = record.partition(b"\n")  # such as "submodule.zlib.path\nvendor/zlib"
        settings[key] = value

    urls = {}
    for key, value in settings.items():
        if key.endswith(b".path"):
            section = key.removesuffix(b".path")
            urls[value] = settings.get(section + b".url", b"")
    return urls
