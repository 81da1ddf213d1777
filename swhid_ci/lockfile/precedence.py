"""Decides which source gives each field of a library's identity, when several sources have one.

An `Identity` is the name, version, licence and similar facts of a vendored library, or *copy*. Each field comes from
the first of these sources that has a value for it:

1. the user, with `add --purl`, `--license` or `--cpe`;
2. a manifest that a package manager or a vendoring tool wrote;
3. the upstream release that the copy was matched with;
4. the lock, so that a command changes nothing without a reason;
5. the copy's own files, a note about it such as README.chromium, and the catalogue of well-known libraries.

The version and the package URL name one release, so both come from the same source. A caller passes only what a
source still knows: once a copy's files change, for example, the lock no longer knows which version they state.
"""

from __future__ import annotations

from typing import Any

from .model import Identity

_EMPTY = Identity("")


def combine(
    *,
    user: Identity | None = None,
    manifest: Identity | None = None,
    release: Identity | None = None,
    lock: Identity | None = None,
    files: Identity | None = None,
) -> Identity:
    """Return the identity that these sources give together."""
    sources = [source for source in (user, manifest, release, lock, files) if source is not None]
    fields = {field: _first_value(sources, field) for field in Identity._fields}
    release_source = next((source for source in sources if source.version or source.purl), _EMPTY)
    fields["version"] = release_source.version
    fields["purl"] = release_source.purl
    fields["by_hand"] = tuple(sorted({field for source in sources for field in source.by_hand}))
    return Identity(**fields)


def _first_value(sources: list[Identity], field: str) -> Any:
    """Return the field from the first source that has a value for it, or else the field's default."""
    for source in sources:
        value = getattr(source, field)
        if value:
            return value
    return getattr(_EMPTY, field)


def only(identity: Identity, *fields: str) -> Identity:
    """Return the identity with every field cleared except these."""
    return _EMPTY._replace(**{field: getattr(identity, field) for field in fields})


def without(identity: Identity, *fields: str) -> Identity:
    """Return the identity with these fields cleared."""
    return identity._replace(**{field: getattr(_EMPTY, field) for field in fields})
