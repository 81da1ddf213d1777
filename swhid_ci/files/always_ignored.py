"""What no entry counts, whatever its options."""


def is_always_ignored(path: bytes) -> bool:
    """Left behind by Python or Finder. It counts only where git tracks it or the lock lists it."""
    return b"/__pycache__/" in b"/" + path or (b"/" + path).endswith(b"/.DS_Store")


def is_git_metadata(path: bytes) -> bool:
    return (b"/" + path).endswith(b"/.git")
