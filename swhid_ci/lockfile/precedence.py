"""The one rule for which source gives each field of a library's identity.

Each field comes from the first of these sources that has a value for it:

1. the user, with `add --purl`, `--license` or `--cpe`;
2. a manifest that a package manager or a vendoring tool wrote;
3. the upstream release that the copy was matched with;
4. the lock, so that a command changes nothing without a cause;
5. the copy's own files, a note about it, and the catalogue.

The version and the package URL name one release, so both come from the same source. A caller passes only what a
source still knows: once a copy's files change, for example, the lock no longer knows which version they state.
"""

from __future__ import annotations

from typing import Any

from .model import Identity

_RELEASE_FIELDS = ("version", "purl")
_NOTHING = Identity("")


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
    fields: dict[str, Any] = {}
    for field in Identity._fields:
        values = (getattr(source, field) for source in sources)
        fields[field] = next(filter(None, values), getattr(_NOTHING, field))
    names_release = next((source for source in sources if source.version or source.purl), _NOTHING)
    fields |= {field: getattr(names_release, field) for field in _RELEASE_FIELDS}
    fields["by_hand"] = tuple(sorted({field for source in sources for field in source.by_hand}))
    return Identity(**fields)


def only(identity: Identity, *fields: str) -> Identity:
    """Return what an identity says of these fields alone."""
    return _NOTHING._replace(**{field: getattr(identity, field) for field in fields})


def without(identity: Identity, *fields: str) -> Identity:
    """Return an identity that says nothing of these fields."""
    return identity._replace(**{field: getattr(_NOTHING, field) for field in fields})
