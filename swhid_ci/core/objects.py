"""Computes the SWHID of each of the five object types from the object's fields (ISO/IEC 18670, clause 5).

An id is the SHA-1 of `<type> <length>\\0<body>`. A content, directory, revision and release are serialised like git's
blob, tree, commit and tag, so they have the same ids as in git. A snapshot, the state of all refs, has no git object.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from hashlib import sha1
from typing import NamedTuple

from ..errors import InvalidSwhid
from .identifiers import OBJECT_TYPES, Swhid
from .listing import hash_object
from .names import display, to_bytes

GIT_TYPES = {"cnt": b"blob", "dir": b"tree", "rev": b"commit", "rel": b"tag"}
_TYPE_OF_MODE = {0o100644: "cnt", 0o100755: "cnt", 0o120000: "cnt", 0o40000: "dir", 0o160000: "rev"}


class Signature(NamedTuple):
    """The author, committer or tagger of an object, with a timestamp.

    `offset` is the time zone exactly as written, because `-0000` and `+0000` give different ids.
    """

    person: bytes  # usually b"Name <email>"
    seconds: int | None = None  # since the Unix epoch; None if there is no timestamp
    offset: bytes = b"+0000"
    microseconds: int = 0


def content_swhid(data: bytes) -> Swhid:
    """Return the SWHID of a file with this content."""
    return _hash_to_swhid("cnt", b"blob", data)


def directory_swhid(entries: Iterable[tuple[bytes, int, Swhid]]) -> Swhid:
    """Return the SWHID of a directory, given its `(name, mode, target)` entries in any order.

    A submodule has the mode 0o160000, and a revision as its target.
    """
    serialised: dict[bytes, bytes] = {}
    for name, mode, target in entries:
        if not name or b"/" in name or b"\0" in name or name in serialised or name + b"/" in serialised:
            raise InvalidSwhid(f"{display(name)}: an entry's name must be unique, without / or NUL")
        if _TYPE_OF_MODE.get(mode) != target.object_type:
            raise InvalidSwhid(f"{display(name)}: mode {mode:o} cannot point at {target}")
        # A subdirectory sorts as if its name ended in a slash.
        sort_key = name + b"/" if target.object_type == "dir" else name
        serialised[sort_key] = b"%o %s\0%s" % (mode, name, bytes.fromhex(target.object_id))
    return _hash_to_swhid("dir", b"tree", b"".join(serialised[key] for key in sorted(serialised)))


def revision_swhid(
    *,
    directory: Swhid,
    author: Signature,
    committer: Signature,
    parents: Iterable[Swhid] = (),
    extra_headers: Iterable[tuple[bytes, bytes]] = (),
    message: bytes | None = None,
) -> Swhid:
    """Return the SWHID of a commit. An absent message (None) and an empty message give different ids."""
    headers = [(b"tree", _checked_id(directory, "dir"))]
    for parent in parents:
        headers.append((b"parent", _checked_id(parent, "rev")))
    headers.append((b"author", _serialise_signature(author)))
    headers.append((b"committer", _serialise_signature(committer)))
    headers.extend(extra_headers)
    return _hash_to_swhid("rev", b"commit", _serialise_headers_and_message(headers, message))


def release_swhid(
    *, name: bytes, target: Swhid, tagger: Signature | None = None, message: bytes | None = None
) -> Swhid:
    """Return the SWHID of an annotated tag."""
    if target.object_type not in GIT_TYPES:
        raise InvalidSwhid("a release cannot point at a snapshot")
    headers = [
        (b"object", target.object_id.encode()),
        (b"type", GIT_TYPES[target.object_type]),
        (b"tag", name),
    ]
    if tagger is not None:
        headers.append((b"tagger", _serialise_signature(tagger)))
    return _hash_to_swhid("rel", b"tag", _serialise_headers_and_message(headers, message))


def snapshot_swhid(branches: Mapping[bytes, Swhid | bytes | None]) -> Swhid:
    """Return the SWHID of a set of refs.

    Each branch points at an object, at another branch's name (an alias) or at None (dangling).
    """
    serialised = []
    for name in sorted(branches):
        target = branches[name]
        if isinstance(target, Swhid):
            kind = OBJECT_TYPES[target.object_type].encode()
            value = bytes.fromhex(target.object_id)
        elif target is None:
            kind = b"dangling"
            value = b""
        else:
            kind = b"alias"
            value = target
        serialised.append(b"%s %s\0%d:%s" % (kind, name, len(value), value))
    return _hash_to_swhid("snp", b"snapshot", b"".join(serialised))


def origin_id(url: str) -> str:
    """Return Software Heritage's id for a repository's URL. It is not in the standard, so it is not a `Swhid`."""
    return f"swh:1:ori:{sha1(to_bytes(url), usedforsecurity=False).hexdigest()}"


def _hash_to_swhid(object_type: str, header: bytes, body: bytes) -> Swhid:
    return Swhid(object_type, hash_object(header, body).decode())


def _checked_id(target: Swhid, object_type: str) -> bytes:
    """Return the target's hex id, after checking that it has the expected type."""
    if target.object_type != object_type:
        raise InvalidSwhid(f"{target} is not a {OBJECT_TYPES[object_type]}")
    return target.object_id.encode()


def _serialise_signature(signature: Signature) -> bytes:
    """Serialise a signature, as in `Name <email> 1700000000.25 +0100`."""
    if signature.seconds is None:
        return signature.person
    if not 0 <= signature.microseconds < 1_000_000:
        raise InvalidSwhid("microseconds must be from 0 to 999999")
    fraction = (b".%06d" % signature.microseconds).rstrip(b"0").rstrip(b".")
    return b"%s %d%s %s" % (signature.person, signature.seconds, fraction, signature.offset)


def _serialise_headers_and_message(headers: list[tuple[bytes, bytes]], message: bytes | None) -> bytes:
    """Serialise a commit or tag: a `key value` line for each header, then a blank line and the message, if any."""
    for key, _ in headers:
        if not key or b" " in key or b"\n" in key:
            raise InvalidSwhid(f"{display(key)}: a header's key cannot be empty or contain a space or line feed")
    # A value continues on the next line after a leading space.
    lines = b"".join(b"%s %s\n" % (key, value.replace(b"\n", b"\n ")) for key, value in headers)
    return lines if message is None else lines + b"\n" + message
