"""The commands that put a checkout, its refs, or git's record of it back as they were pinned."""

from __future__ import annotations

from ..core.listing import hex_of
from ..core.names import to_text
from ..core.snapshots import ALIAS
from ..project.remedies import Commands


def record_commit(commands: Commands, commit: bytes, path_in_parent: bytes, parent: bytes = b"") -> str:
    cache_info = f"160000,{to_text(commit)},{to_text(path_in_parent)}"
    return commands.git("update-index", "--cacheinfo", cache_info, inside=parent)


def check_out(commands: Commands, path: bytes, commit: bytes, is_fetched: bool) -> list[str]:
    fetch = [] if is_fetched else [commands.git("fetch", "origin", to_text(commit), inside=path)]
    return [*fetch, commands.git("checkout", "--force", "--detach", to_text(commit), inside=path)]


def initialise(commands: Commands, path: bytes) -> str:
    return commands.git("submodule", "update", "--init", "--recursive", paths=[path])


def reset_ref(commands: Commands, path: bytes, ref: str, target: str | None) -> str:
    """`target` is a SWHID or an alias; None deletes the ref."""
    if target and target.startswith(ALIAS):
        return commands.git("symbolic-ref", "--", ref, target.removeprefix(ALIAS), inside=path)
    words = ["--", ref, hex_of(target).decode()] if target else ["-d", "--", ref]
    return commands.git("update-ref", "--no-deref", *words, inside=path)
