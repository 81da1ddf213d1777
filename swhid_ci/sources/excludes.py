"""What an entry never counts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

from ..core.names import ancestors, display, to_text
from ..errors import SwhidError


def is_litter(path: bytes) -> bool:
    """Left behind by Python or Finder. It counts only where git tracks it or the lock lists it."""
    return b"/__pycache__/" in b"/" + path or (b"/" + path).endswith(b"/.DS_Store")


def is_git_metadata(path: bytes) -> bool:
    return (b"/" + path).endswith(b"/.git")


@cache
def matcher(patterns: Sequence[str]) -> Callable[[bytes], bool]:
    """A test of paths against gitignore patterns. A directory is given with a final slash."""
    if not patterns:
        return lambda path: False
    from pathspec import GitIgnoreSpec

    try:
        spec = GitIgnoreSpec.from_lines(patterns)
    except Exception as error:  # pathspec's own errors, and those of whichever regex engine it picked
        raise SwhidError(f"bad exclude pattern ({display(str(error))}); write it as in .gitignore") from None

    @cache
    def matches_directory(directory: bytes) -> bool:
        return spec.match_file(to_text(directory) + "/")

    if not any(pattern.startswith("!") for pattern in patterns):
        return lambda path: bool(path) and spec.match_file(to_text(path))
    # As in git, "!" cannot bring back a file whose directory is excluded.
    return lambda path: bool(path) and (spec.match_file(to_text(path)) or any(map(matches_directory, ancestors(path))))
