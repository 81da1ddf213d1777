"""Recognises the files that are left out of every lock entry, whatever the entry's options are.

An entry is a locked file or directory. These files appear as a side effect of using it, and are not changes to it.
"""


def is_always_ignored(path: bytes) -> bool:
    """Return whether a file is one that Python or the macOS Finder leaves behind.

    Such a file is part of an entry only if git tracks it or the lock already lists it.
    """
    rooted = b"/" + path  # so that a name at the top level also has a slash before it
    return b"/__pycache__/" in rooted or rooted.endswith(b"/.DS_Store")


def is_git_metadata(path: bytes) -> bool:
    """Return whether the path is a `.git` directory, or the `.git` file of a submodule or linked work tree."""
    return path == b".git" or path.endswith(b"/.git")
