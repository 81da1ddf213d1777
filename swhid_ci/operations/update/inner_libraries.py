"""Warns of a library inside the copy that its upstream has changed too. It is locked apart, so it is left as it is."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.listing import below
from ...core.names import display, is_within, join
from ...lockfile.copies import Copy, copy_of, owners_in
from ...lockfile.model import PathEntry
from ...provenance.recipes.building import Build


def left_behind(copy: Copy, entry: PathEntry, build: Build) -> Iterator[str]:
    if copy.key is None:
        return
    old, new = below(build.recipe.release.files, build.recipe.place), below(build.release.files, build.place)
    owner = owners_in(entry)
    keys = {owner(join(copy.base, name)) for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
    for key in sorted(filter(None, keys - {copy.key})):
        inner = copy_of(copy.entry, entry, key)
        if copy.base and is_within(inner.place, copy.root):
            yield (
                f"the new release also changes its own copy of {display(inner.identity.name)}, which is locked apart "
                f"and was left as it is; update {display(inner.place)} too"
            )
