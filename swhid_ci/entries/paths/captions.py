"""Names the component that each change is in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...core.ecosystems import METADATA_FOLDERS
from ...core.listing import Change, name_of
from ...core.names import display, is_within, to_text
from ...ecosystem_base.model import Library
from ...lockfile.copies import owner_finder
from ...lockfile.model import Component, PathEntry


def captioned(
    entry: PathEntry, changes: Iterable[Change], newcomers: Mapping[str, Library] | None = None
) -> list[Change]:
    """Say of each change which component it is in."""
    if not entry.split:
        return list(changes)
    parts: dict[str, Component | Library] = {**(newcomers or {}), **entry.components}
    owner = owner_finder({key: part.paths for key, part in parts.items()})
    result = []
    for change in changes:
        name = name_of(change.path)
        key = None if name.startswith(b"../") else owner(name)
        if key is None:
            result.append(change._replace(caption=""))
        else:
            result.append(change._replace(component=parts[key].identity.name, caption=_caption(parts[key], name)))
    return result


def _caption(part: Component | Library, name: bytes) -> str:
    homes = (
        path + b"/" for path in part.paths if is_within(name, path) and not to_text(path).endswith(METADATA_FOLDERS)
    )
    within = name.removeprefix(next(homes, b""))
    return f"{display(part.identity.label)}: {display(within)}"
