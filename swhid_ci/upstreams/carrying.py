"""Works out what a copy becomes under another release: same pruning, same moves, same rewrites and patches."""

from __future__ import annotations

import posixpath
from collections.abc import Callable
from typing import NamedTuple

from ..core.listing import Change, below, id_of, mode_of, name_of
from ..core.names import ancestors, display, join, to_text
from ..errors import SwhidError
from ..git.merging import merge
from ..lockfile.model import IMPORTS, PATCH_FILE
from ..project.contents import LARGEST_WRITTEN
from .comparison import Comparison
from .placement import by_file_name, locate
from .releases import Release


class Carried(NamedTuple):
    place: bytes
    files: dict[bytes, tuple[bytes, bytes] | None]  # each that changes → its mode and bytes; None to delete it
    conflicts: list[bytes]
    left_out: list[bytes]  # upstream's new files


def carry(old: Comparison, release: Release, label: str, may_add: Callable[[bytes], bool]) -> Carried:
    place = _place_in(release, old)
    sources = _new_sources(old, release, place)
    theirs = {name: node for name, node in below(release.files, place).items() if not name.endswith(b"/")}
    taken = set(sources.values())
    fresh = sorted(name for name in theirs.keys() - old.theirs.keys() if join(place, name) not in taken)
    is_wanted = _pruning_test(old)
    added = [name for name in fresh if may_add(name) and (name in old.files or is_wanted(name))]
    sources |= {name: join(place, name) for name in added}
    changed = {
        name: path
        for name, path in sources.items()
        if release.files[path] != old.release.files.get(old.sources.get(name, b"/"))
    }
    before = old.release.contents({old.sources[name] for name in changed if name in old.sources}, LARGEST_WRITTEN)
    after = release.contents(set(changed.values()), LARGEST_WRITTEN)
    rewrites = any(change.cause in (IMPORTS, PATCH_FILE) and _is_rewritten(old, change) for change in old.changes)

    def adapted(name: bytes, data: bytes, like: bytes | None) -> bytes:
        return old.adaptation.rewritten(name, data, like) if rewrites else data

    carried = Carried(place, {}, [], [name for name in fresh if name not in added])
    for name, path in sorted(changed.items()):
        mode, source = mode_of(release.files[path]), old.sources.get(name)
        ours = old.ours(name, LARGEST_WRITTEN) if name in old.files else None
        if path not in after or (source is not None and source not in before):
            carried.conflicts.append(name)  # a submodule, or too large
        elif name not in old.files:
            carried.files[name] = mode, adapted(name, after[path], None)
        elif ours is None and (source is None or id_of(old.files[name]) != id_of(old.release.files[source])):
            raise SwhidError(
                f"the locked content of {display(join(old.adaptation.root, name))} is gone; run `swhid-ci restore`"
            )
        else:
            base = b"" if source is None else before[source]
            ours = base if ours is None else ours
            data, is_clean = merge(adapted(name, base, ours), ours, adapted(name, after[path], ours), label)
            has_own_mode = source is None or mode_of(old.files[name]) != mode_of(old.release.files[source])
            carried.files[name] = mode_of(old.files[name]) if has_own_mode else mode, data
            carried.conflicts.extend([] if is_clean else [name])
    patched = {name_of(change.path) for change in old.changes if change.cause in (None, PATCH_FILE)}
    for name in sorted(old.sources.keys() - sources.keys()):  # upstream dropped it
        if name in patched:
            carried.conflicts.append(name)
        else:
            carried.files[name] = None
    return carried


def _is_rewritten(old: Comparison, change: Change) -> bool:
    name = name_of(change.path)
    original, ours = old.originals.get(old.sources.get(name, b"/"), b""), old.ours(name)
    return change.cause == IMPORTS or old.adaptation.rewritten(name, original, ours) != original


def _renamed_top(path: bytes, release: Release) -> bytes:
    """An archive's top folder has the version in its name."""
    return join(min(release.files, default=b"").partition(b"/")[0], path.partition(b"/")[2])


def _place_in(release: Release, old: Comparison) -> bytes:
    for place in (old.place, _renamed_top(old.place, release)):
        if (part := below(release.files, place)) and not part.keys().isdisjoint(old.theirs):
            return place
    return locate(release.files, None, old.adaptation.root, old.files, release.origin)


def _new_sources(old: Comparison, release: Release, place: bytes) -> dict[bytes, bytes]:
    """Where each of our files' originals now is. One that upstream moved is known by its file name."""
    known = {path.partition(b"/")[2] for path in old.release.files} if old.place != place else old.release.files.keys()
    newcomers = by_file_name(
        path for path in release.files if (path.partition(b"/")[2] if old.place != place else path) not in known
    )
    sources = {}
    for name, source in old.sources.items():
        is_in_place = source == join(old.place, name)
        paths = [join(place, name)] if is_in_place else [source, _renamed_top(source, release)]
        moved = [] if is_in_place else newcomers.get(to_text(posixpath.basename(source)), [])
        found = [path for path in paths if path in release.files] or (moved if len(moved) == 1 else [])
        if found:
            sources[name] = found[0]
    return sources


def _pruning_test(old: Comparison) -> Callable[[bytes], bool]:
    """A new file is taken where nothing was left out of the nearest directory that the old release had."""
    existed = {b"", *(directory for name in old.theirs for directory in ancestors(name))}
    pruned = {directory for name in old.left_out for directory in (b"", *ancestors(name))}
    return lambda name: next(each for each in reversed([b"", *ancestors(name)]) if each in existed) not in pruned
