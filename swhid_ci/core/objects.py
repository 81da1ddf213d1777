"""The five serialisations of ISO/IEC 18670, clause 5: a pure function each, from the object's fields."""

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
    """Who and when. `offset` is kept as written, since `-0000` and `+0000` give different ids."""

    person: bytes  # usually b"Name <address>"
    seconds: int | None = None
    offset: bytes = b"+0000"
    microseconds: int = 0


def content_swhid(data: bytes) -> Swhid:
    return _identify("cnt", b"blob", data)


def directory_swhid(entries: Iterable[tuple[bytes, int, Swhid]]) -> Swhid:
    """From `(name, mode, target)` entries in any order. A submodule is mode 0o160000 and a revision."""
    rows: dict[bytes, bytes] = {}
    for name, mode, target in entries:
        if not name or b"/" in name or b"\0" in name or name in rows or name + b"/" in rows:
            raise InvalidSwhid(f"{display(name)}: an entry's name must be unique, without / or NUL")
        if _TYPE_OF_MODE.get(mode) != target.object_type:
            raise InvalidSwhid(f"{display(name)}: mode {mode:o} cannot point at {target}")
        sort_key = name + b"/" if target.object_type == "dir" else name
        rows[sort_key] = b"%o %s\0%s" % (mode, name, bytes.fromhex(target.object_id))
    return _identify("dir", b"tree", b"".join(rows[key] for key in sorted(rows)))


def revision_swhid(
    *,
    directory: Swhid,
    author: Signature,
    committer: Signature,
    parents: Iterable[Swhid] = (),
    extra_headers: Iterable[tuple[bytes, bytes]] = (),
    message: bytes | None = None,
) -> Swhid:
    """An absent message (None) and an empty one give different ids."""
    headers = [
        (b"tree", _hex(directory, "dir")),
        *((b"parent", _hex(parent, "rev")) for parent in parents),
        (b"author", _signed(author)),
        (b"committer", _signed(committer)),
        *extra_headers,
    ]
    return _identify("rev", b"commit", _headers_and_message(headers, message))


def release_swhid(
    *, name: bytes, target: Swhid, tagger: Signature | None = None, message: bytes | None = None
) -> Swhid:
    if target.object_type not in GIT_TYPES:
        raise InvalidSwhid("a release cannot point at a snapshot")
    headers = [
        (b"object", target.object_id.encode()),
        (b"type", GIT_TYPES[target.object_type]),
        (b"tag", name),
    ]
    if tagger is not None:
        headers.append((b"tagger", _signed(tagger)))
    return _identify("rel", b"tag", _headers_and_message(headers, message))


def snapshot_swhid(branches: Mapping[bytes, Swhid | bytes | None]) -> Swhid:
    """Each branch points at an object, at another branch's name (an alias) or at None (dangling)."""
    rows = []
    for name in sorted(branches):
        target = branches[name]
        if isinstance(target, Swhid):
            kind, value = OBJECT_TYPES[target.object_type].encode(), bytes.fromhex(target.object_id)
        else:
            kind, value = (b"dangling", b"") if target is None else (b"alias", target)
        rows.append(b"%s %s\0%d:%s" % (kind, name, len(value), value))
    return _identify("snp", b"snapshot", b"".join(rows))


def origin_id(url: str) -> str:
    """Software Heritage's id for an origin. It lies outside the standard, so it is not a `Swhid`."""
    return f"swh:1:ori:{sha1(to_bytes(url), usedforsecurity=False).hexdigest()}"


def _identify(object_type: str, header: bytes, body: bytes) -> Swhid:
    return Swhid(object_type, hash_object(header, body).decode())


def _hex(target: Swhid, object_type: str) -> bytes:
    if target.object_type != object_type:
        raise InvalidSwhid(f"{target} is not a {OBJECT_TYPES[object_type]}")
    return target.object_id.encode()


def _signed(signature: Signature) -> bytes:
    if signature.seconds is None:
        return signature.person
    if not 0 <= signature.microseconds < 1_000_000:
        raise InvalidSwhid("microseconds must be from 0 to 999999")
    fraction = (b".%06d" % signature.microseconds).rstrip(b"0").rstrip(b".")
    return b"%s %d%s %s" % (signature.person, signature.seconds, fraction, signature.offset)


def _headers_and_message(headers: list[tuple[bytes, bytes]], message: bytes | None) -> bytes:
    for key, _ in headers:
        if not key or b" " in key or b"\n" in key:
            raise InvalidSwhid(f"{display(key)}: a header's key cannot be empty or hold a space or line feed")
    lines = b"".join(b"%s %s\n" % (key, value.replace(b"\n", b"\n ")) for key, value in headers)
    return lines if message is None else lines + b"\n" + message
