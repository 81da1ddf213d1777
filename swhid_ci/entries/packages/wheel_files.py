"""The file that a resolver's lock names: where it is, and whether it is as described there."""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from ...core.names import display, to_text
from ...core.urls import without_credentials
from ...files.disk import chunks_of, digest_of, open_regular
from ...lockfile.model import Resolver
from .environment.own import local_path
from .resolvers import Download, Hash

_SHORTEST_DIGEST = 16  # bytes, where the digest's own length chooses the function


def address_of(download: Download, resolver: Resolver, root: bytes) -> str:
    """A URL, or `file:` and a path from our lock. A path that leads somewhere comes before a URL."""
    if "://" in download.location:
        return download.location
    path = posixpath.normpath(posixpath.join(to_text(posixpath.dirname(resolver.path)), download.location))
    is_there = os.path.exists(os.path.join(os.fsdecode(root), path))
    return download.fallback if download.fallback and not is_there else "file:" + quote(path)


def source_of(download: Download, resolver: Resolver, root: bytes) -> str:
    """As our lock records it, and as an undo shows it."""
    address = address_of(download, resolver, root)
    if "://" not in address:
        return address
    _, mark, inner = address.partition("#subdirectory=")
    return without_credentials(address) + mark + inner


def path_of(address: str, root: bytes) -> str | None:
    if not address.startswith("file:"):
        return None
    return local_path(address) or os.path.join(os.fsdecode(root), unquote(address.removeprefix("file:")))


def sha256_of(path: str) -> str:
    with open_regular(path) as stream:
        return digest_of(stream, "sha256").hex()


def contradicts_locked(wheel: Download, sha256: str, resolver: Resolver, root: bytes) -> bool:
    """Whether the locked wheel is at hand, and is not as described."""
    path = path_of(address_of(wheel, resolver, root), root)
    return bool(path and os.path.isfile(path) and sha256_of(path) == sha256 and _wrong_hash(path, wheel))


def _wrong_hash(path: str, wheel: Download) -> str | None:
    """The first algorithm by which the file is another. Those that Python lacks are passed over."""
    wrong = (each for each in wheel.hashes if _digest(path, each) not in (None, each.digest))
    return next((each.algorithm for each in wrong), None)


def why_unfit(path: str, wheel: Download, label: str) -> str | None:
    """`label` names the resolver's lock."""
    if algorithm := _wrong_hash(path, wheel):
        return (
            f"does not have the hash that {label} has for it ({display(algorithm)}); find out why, then resolve again"
        )
    if wheel.hashes and not any(map(_function, wheel.hashes)):
        names = display(", ".join(each.algorithm for each in wheel.hashes))
        return f"has no hash in {label} that Python can compute ({names}); add its sha256 there"
    if wheel.size not in (None, os.path.getsize(path)):
        return f"does not have the size that {label} has for it; find out why, then resolve again"
    return None


def _function(given: Hash) -> Callable[[], Any] | None:
    # Indexes and uv cut BLAKE2b to 256 bits, which is another function than hashlib's default.
    if re.fullmatch(r"blake2b([-_]\d+)?", given.algorithm):
        return partial(hashlib.blake2b, digest_size=min(_length(given), hashlib.blake2b.MAX_DIGEST_SIZE))
    name = given.algorithm.replace("-", "_")
    try:
        return hashlib.new(name, usedforsecurity=False).copy if name in hashlib.algorithms_available else None
    except ValueError:  # OpenSSL lists some that it has turned off
        return None


def _length(given: Hash) -> int:
    return max(len(given.digest) // 2, _SHORTEST_DIGEST)


def _digest(path: str, given: Hash) -> str | None:
    if (function := _function(given)) is None:
        return None
    hasher = function()
    with open_regular(path) as stream:
        for chunk in chunks_of(stream):
            hasher.update(chunk)
    # SHAKE has no length of its own.
    return str(hasher.hexdigest(_length(given)) if hasher.name.startswith("shake") else hasher.hexdigest())
