"""Splits an entry's listing into components, keeping what the old entry knew that no manifest says."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ...core.ecosystems import info_for_found_by
from ...core.listing import Listing, swhid_of
from ...core.names import display, list_some
from ...ecosystem_base.model import Directory, Library
from ...lockfile.copies import assembled, predecessors, unowned_files
from ...lockfile.model import DERIVED, Component, Identity, PathEntry, Split
from .identities import Identifier
from .ownership import Ownership, libraries_in


class Draft(NamedTuple):
    """An entry as its files now are, before any proof is carried over."""

    entry: PathEntry
    files: Listing  # all of them, even under --no-files
    libraries: dict[str, Library]


def split(
    directory: Directory, whole: PathEntry, old: PathEntry | None, afresh: bool = False, *, is_old_folded: bool = False
) -> Draft:
    """`whole` stays as it is where there is no library, and no manifest to be corrected.

    `is_old_folded` vouches for the ids of the old components, so that unchanged ones keep theirs.
    """
    before = old.components if old else {}
    earlier_warnings = len(directory.warnings)
    libraries = libraries_in(directory, old, afresh)
    is_derived = _has_derived_id(whole, old)
    ownership = Ownership(directory, libraries, directory.shared if is_derived else ())
    if not ownership.has_copies and len(directory.warnings) == earlier_warnings:
        return Draft(whole, directory.files, {})

    components = ownership.components(before if is_old_folded else {})
    directory.warnings.extend(_missing_files(directory.path, components, before))
    identifier = Identifier(directory, afresh, with_leads=afresh or (old is not None and old.has_leads))
    components = _identified(identifier, libraries, components, before)
    if whole.files is None:
        components = {key: part._replace(files=None) for key, part in components.items()}
    if is_derived:
        whole = whole._replace(swhid=DERIVED, files=ownership.files)
    return Draft(whole._replace(split=Split(components, ownership.manifests)), directory.files, libraries)


def split_one_library(directory: Directory, whole: PathEntry, identity: Identity) -> Draft:
    """A library's folder is split only where it carries others."""
    itself = Component(identity, (b"",), None, None, {})
    outline = PathEntry(DERIVED, whole.source, split=Split({identity.name: itself}, {}))
    draft = split(directory, whole._replace(identity=None), outline, afresh=True)
    return draft if len(draft.entry.components) > 1 else Draft(whole, directory.files, {})


def _has_derived_id(whole: PathEntry, old: PathEntry | None) -> bool:
    """With no file lists the entry needs an id of its own, and with a proof it is proven whole."""
    if whole.files is None:
        return False
    return old is None or old.proof is None


def _missing_files(path: bytes, components: Mapping[str, Component], before: Collection[str]) -> Iterator[str]:
    """A warning for each new library in a manifest whose files were not found."""
    for key, part in components.items():
        if not part.paths and key not in before and _should_have_files(part.identity):
            yield (
                f"found no files of {display(part.identity.label)} in {display(path)}; "
                "if they are there, say which with `swhid-ci add PATH --purl PURL`"
            )


def _should_have_files(identity: Identity) -> bool:
    return identity.has_manifest and not info_for_found_by(identity.found_by).lists_unvendored


def _identified(
    identifier: Identifier,
    libraries: Mapping[str, Library],
    components: Mapping[str, Component],
    before: Mapping[str, Component],
) -> dict[str, Component]:
    earlier = {key: before[old_key] for key, old_key in predecessors(before, components).items()}
    identified = dict(components)
    for key, part in components.items():
        if key in libraries:
            identified[key] = part._replace(identity=identifier.identity_of(libraries[key], part, earlier.get(key)))
    return identified


def taking(old: PathEntry, new: PathEntry, keys: Collection[str]) -> PathEntry:
    """The old entry, but with these components as the new one has or lacks them."""
    earlier = predecessors(old.components, new.components)
    taken = {
        key: _with_stanzas_of(old, part)
        for key, part in new.components.items()
        if key in keys or earlier.get(key) in keys
    }
    replaced = {*keys, *map(earlier.get, taken)}
    kept = {key: part for key, part in old.components.items() if key not in replaced}
    entry = assembled(old, _not_in(taken.values(), unowned_files(old)), kept | taken)
    return entry if entry.swhid == DERIVED else entry._replace(swhid=swhid_of(entry.files or {}))


def _with_stanzas_of(entry: PathEntry, part: Component) -> Component:
    """Without those of manifests that the entry lacks."""
    return part._replace(stanzas={name: digest for name, digest in part.stanzas.items() if name in entry.manifests})


def _not_in(parts: Iterable[Component], files: Listing) -> Listing:
    owned = {name for part in parts for name in part.files or ()}
    return {name: node for name, node in files.items() if name not in owned}


def with_copy(entry: PathEntry, key: str | None, **fields: Any) -> PathEntry:
    """Set the identity or the proof of a component, or of the entry itself."""
    if key is None or entry.split is None:
        return entry._replace(**fields)
    components = entry.components | {key: entry.components[key]._replace(**fields)}
    return entry._replace(split=entry.split._replace(components=components))


def news(old: PathEntry, new: PathEntry) -> Iterator[str]:
    """What became of each component, a line each."""
    earlier = predecessors(old.components, new.components)
    for key, part in sorted(new.components.items()):
        if key in earlier:
            yield from _news_of(old.components[earlier[key]], part)
        elif part.paths:
            yield _is_now("new", part)
    for key in sorted(old.components.keys() - earlier.values()):
        if old.components[key].paths:
            yield _is_now("gone", old.components[key])


def _news_of(before: Component, after: Component) -> Iterator[str]:
    if not after.paths:
        if before.paths:
            yield _is_now("gone", before)
        return
    if not before.paths:
        yield _is_now("new", after)
    elif before.identity.shown_version != after.identity.shown_version:
        yield f"  {bump(before.identity, after.identity)}"
    if before.proof and not after.proof:
        yield f"  dropped the proof of {display(before.identity.label)}; `swhid-ci prove` makes a new one"


def _is_now(state: str, part: Component) -> str:
    return f"  {display(part.identity.label)} is {state}"


def bump(old: Identity, new: Identity) -> str:
    before, after = (display(each.shown_version or "(no version)") for each in (old, new))
    return f"{display(new.name)} {before} → {after}"


def unowned_note(path: bytes, entry: PathEntry) -> list[str]:
    unowned = sorted(unowned_files(entry)) if entry.components else []
    return [f"In {display(path)}, locked but in no library, and so not proven: {list_some(unowned)}"] if unowned else []
