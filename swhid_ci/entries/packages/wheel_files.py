"""Locates the files that a resolver's lock names, and checks them against the hashes and sizes that it states.

A resolver's lock is a uv.lock or a pylock.toml. A local file is represented by a URL of the form `file:dist/a.whl`,
whose path is relative to swhid.lock.
"""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
from typing import Any
from urllib.parse import quote, unquote

from ...core.names import display, to_text
from ...core.urls import without_credentials
from ...files.disk import chunks_of, digest_of, open_regular
from ...lockfile.model import Resolver
from .environment.own_packages import path_of_file_url
from .resolvers import Download, Hash

# For BLAKE2b and SHAKE the stated digest determines the output size. A minimum stops a tiny digest from passing.
_MIN_DIGEST_BYTES = 16


def download_url(download: Download, resolver: Resolver, root: bytes) -> str:
    """Return the URL to get a file from. If the file has both a path and a URL, the path is used if it exists."""
    if "://" in download.location:
        return download.location
    resolver_directory = to_text(posixpath.dirname(resolver.path))
    path = posixpath.normpath(posixpath.join(resolver_directory, download.location))
    if download.fallback_url and not os.path.exists(os.path.join(os.fsdecode(root), path)):
        return download.fallback_url
    return "file:" + quote(path)


def public_url(download: Download, resolver: Resolver, root: bytes) -> str:
    """Return a file's URL without credentials, so that it can be stored in swhid.lock or shown in a command."""
    url = download_url(download, resolver, root)
    if "://" not in url:
        return url
    # Removing credentials also removes the fragment, but an installer needs the subdirectory.
    _, separator, subdirectory = url.partition("#subdirectory=")
    return without_credentials(url) + separator + subdirectory


def local_path(url: str, root: bytes) -> str | None:
    """Return the path that an absolute or relative `file:` URL refers to, or None for any other URL."""
    if not url.startswith("file:"):
        return None
    absolute_path = path_of_file_url(url)
    if absolute_path:
        return absolute_path
    return os.path.join(os.fsdecode(root), unquote(url.removeprefix("file:")))


def sha256_of(path: str) -> str:
    """Return a file's SHA-256 hash in hex."""
    with open_regular(path) as stream:
        return digest_of(stream, "sha256").hex()


def local_wheel_has_wrong_hash(wheel: Download, locked_sha256: str, resolver: Resolver, root: bytes) -> bool:
    """Return whether the locked wheel is on disk, and fails one of the hashes that the resolver's lock states."""
    path = local_path(download_url(wheel, resolver, root), root)
    if not path or not os.path.isfile(path) or sha256_of(path) != locked_sha256:
        return False
    return bool(_first_failing_algorithm(path, wheel))


def describe_mismatch(path: str, wheel: Download, resolver_label: str) -> str | None:
    """Check a file against the resolver's lock, and return the problem, or None if it matches.

    The problem is worded to follow the file's name in an error message.
    """
    algorithm = _first_failing_algorithm(path, wheel)
    if algorithm:
        return (
            f"does not have the hash that {resolver_label} specifies ({display(algorithm)}); "
            "find out why before you regenerate that file"
        )
    if wheel.hashes and all(_new_hasher(stated) is None for stated in wheel.hashes):
        algorithms = display(", ".join(stated.algorithm for stated in wheel.hashes))
        return f"has no hash in {resolver_label} that Python can compute ({algorithms}); add its sha256 there"
    if wheel.size is not None and wheel.size != os.path.getsize(path):
        return f"does not have the size that {resolver_label} specifies; find out why before you regenerate that file"
    return None


def _first_failing_algorithm(path: str, wheel: Download) -> str | None:
    """Return the algorithm of the first stated hash that the file does not match, skipping those that Python lacks."""
    for stated in wheel.hashes:
        actual = _compute_digest(path, stated)
        if actual is not None and actual != stated.digest:
            return stated.algorithm
    return None


def _compute_digest(path: str, stated: Hash) -> str | None:
    """Hash a file with the algorithm of a stated hash, or return None if Python lacks that algorithm."""
    hasher = _new_hasher(stated)
    if hasher is None:
        return None
    with open_regular(path) as stream:
        for chunk in chunks_of(stream):
            hasher.update(chunk)
    if hasher.name.startswith("shake"):  # SHAKE has no fixed output size
        return str(hasher.hexdigest(_digest_size(stated)))
    return str(hasher.hexdigest())


def _new_hasher(stated: Hash) -> Any:
    """Return a hashlib object for the algorithm of a stated hash, or None if Python lacks it."""
    # Indexes and uv use BLAKE2b with 256 bits, which is not a prefix of hashlib's default 512-bit digest.
    if re.fullmatch(r"blake2b([-_]\d+)?", stated.algorithm):
        return hashlib.blake2b(digest_size=min(_digest_size(stated), hashlib.blake2b.MAX_DIGEST_SIZE))
    name = stated.algorithm.replace("-", "_")
    if name not in hashlib.algorithms_available:
        return None
    try:
        return hashlib.new(name, usedforsecurity=False)
    except ValueError:  # OpenSSL lists some algorithms that it has disabled
        return None


def _digest_size(stated: Hash) -> int:
    return max(len(stated.digest) // 2, _MIN_DIGEST_BYTES)
