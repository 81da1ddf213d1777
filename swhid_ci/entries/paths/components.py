"""Divides a directory entry into components, one for each library, and compares two such entries.

`ownership` decides which files belong to which library, and `identities` decides what each library is. Whatever the
old entry recorded that neither of them computes is kept.

An entry's SWHID is "derived" if the lock does not store it, because it can be computed from the file lists. A proof is
the lock's record that a library is an upstream release plus known changes. Proofs are left out here, and
`proof_updates` carries them over.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from ...core.ecosystems import info_for_found_by
from ...core.listing import Listing, swhid_of
from ...core.names import display, list_some
from ...ecosystem_base.model import Directory, Library
from ...lockfile.copies import assemble_entry, predecessors, unowned_files
from ...lockfile.model import DERIVED_SWHID, Component, Identity, PathEntry, Split
from .identities import Identifier, with_unmanaged_fields
from .ownership import Ownership, libraries_in


class Draft(NamedTuple):
    """An entry for the current files, before any proof is carried over."""

    entry: PathEntry
    files: Listing  # all of them, even with --no-files
    libraries: dict[str, Library]  # what the manifests state about each component


def split_into_components(
    directory: Directory, whole: PathEntry, old: PathEntry | None, afresh: bool = False, *, is_old_folded: bool = False
) -> Draft:
    """Divide the entry `whole` into components. `old` is the same entry as the lock has it.

    The entry stays undivided if it has no library, and no unreadable manifest that may list some. `afresh` looks for
    libraries even among files that are already locked. `is_old_folded` says that the old components' SWHIDs are known
    to match their file lists, so that unchanged ones need not be hashed again.
    """
    old_components = old.components if old else {}
    warnings_before = len(directory.warnings)
    libraries = libraries_in(directory, old, afresh)
    # An entry needs its own SWHID if it has no file lists, or if it has a proof as a whole.
    has_derived_swhid = whole.files is not None and (old is None or old.proof is None)
    ownership = Ownership(directory, libraries, directory.shared if has_derived_swhid else ())
    if not ownership.has_copies and len(directory.warnings) == warnings_before:
        return Draft(whole, directory.files, {})

    components = ownership.components(old_components if is_old_folded else {})
    directory.warnings.extend(_missing_file_warnings(directory.path, components, old_components))
    identifier = Identifier(directory, afresh, with_leads=afresh or (old is not None and old.has_leads))
    old_keys = predecessors(old_components, components)
    for key, component in components.items():
        predecessor = old_components[old_keys[key]] if key in old_keys else None
        if key in libraries:
            component = component._replace(identity=identifier.identity_of(libraries[key], component, predecessor))
        if whole.files is None:
            component = component._replace(files=None)
        components[key] = _updated(predecessor, component) if predecessor else component

    if has_derived_swhid:
        whole = whole._replace(swhid=DERIVED_SWHID, files=ownership.files)
    return Draft(whole._replace(split=Split(components, ownership.manifests)), directory.files, libraries)


def _updated(old: Component, new: Component) -> Component:
    """Return the old component with the fields that were computed again, so that any other field is kept."""
    return old._replace(
        identity=with_unmanaged_fields(new.identity, old.identity),
        paths=new.paths,
        swhid=new.swhid,
        files=new.files,
        stanzas=new.stanzas,
        proof=None,
    )


def split_one_library(directory: Directory, whole: PathEntry, identity: Identity) -> Draft:
    """Draft the entry for a directory that is one library. It gets components only if it bundles other libraries."""
    # Pretend that the lock already has the library as a component, which then owns whatever no bundled one does.
    outer = Component(identity, paths=(b"",), swhid=None, files=None, stanzas={})
    old = PathEntry(DERIVED_SWHID, whole.source, split=Split({identity.name: outer}, {}))
    draft = split_into_components(directory, whole._replace(identity=None), old, afresh=True)
    if len(draft.entry.components) > 1:
        return draft
    return Draft(whole, directory.files, {})


def _missing_file_warnings(
    path: bytes, components: Mapping[str, Component], old_keys: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each library that is new in a manifest, but whose files were not found."""
    for key, component in components.items():
        if component.paths or key in old_keys:
            continue
        identity = component.identity
        if identity.has_manifest and not info_for_found_by(identity.found_by).lists_unvendored:
            yield (
                f"found no files for {display(identity.label)} in {display(path)}; "
                "if they are there, specify them with `swhid-ci add PATH --purl PURL`"
            )


def with_components_updated(old: PathEntry, new: PathEntry, keys: Collection[str]) -> PathEntry:
    """Return the old entry with only these components updated, added or removed to match the new entry."""
    old_keys = predecessors(old.components, new.components)
    updated = {}
    for key, component in new.components.items():
        if key in keys or old_keys.get(key) in keys:
            # The old entry's manifests are kept, so drop the sections of any manifest that it lacks.
            stanzas = {name: digest for name, digest in component.stanzas.items() if name in old.manifests}
            updated[key] = component._replace(stanzas=stanzas)
    replaced = {*keys, *(old_keys.get(key) for key in updated)}
    kept = {key: component for key, component in old.components.items() if key not in replaced}

    newly_owned = {name for component in updated.values() for name in component.files or ()}
    unowned = {name: node for name, node in unowned_files(old).items() if name not in newly_owned}
    entry = assemble_entry(old, unowned, kept | updated)
    if entry.swhid == DERIVED_SWHID:
        return entry
    return entry._replace(swhid=swhid_of(entry.files or {}))


def with_copy_fields(entry: PathEntry, key: str | None, **fields: Any) -> PathEntry:
    """Return the entry with these fields replaced in one component, or in the entry itself if `key` is None."""
    if key is None or entry.split is None:
        return entry._replace(**fields)
    components = entry.components | {key: entry.components[key]._replace(**fields)}
    return entry._replace(split=entry.split._replace(components=components))


def describe_library_changes(old: PathEntry, new: PathEntry) -> Iterator[str]:
    """Yield a line for each library that was added, removed or upgraded, or that lost its proof."""
    old_keys = predecessors(old.components, new.components)
    for key, component in sorted(new.components.items()):
        if key in old_keys:
            yield from _describe_component_change(old.components[old_keys[key]], component)
        elif component.paths:
            yield _added_line(component)
    for key in sorted(old.components.keys() - old_keys.values()):
        if old.components[key].paths:
            yield _removed_line(old.components[key])


def _describe_component_change(old: Component, new: Component) -> Iterator[str]:
    """Yield the lines that say whether a library was added, removed or updated, or has lost its proof."""
    if not new.paths:
        if old.paths:
            yield _removed_line(old)
        return
    if not old.paths:
        yield _added_line(new)
    elif old.identity.shown_version != new.identity.shown_version:
        old_version = display(old.identity.shown_version or "(no version)")
        new_version = display(new.identity.shown_version or "(no version)")
        yield f"  {display(new.identity.name)} {old_version} → {new_version}"
    if old.proof and not new.proof:
        yield f"  dropped the proof of {display(old.identity.label)}; `swhid-ci prove` makes a new one"


def _added_line(component: Component) -> str:
    return f"  {display(component.identity.label)} is new"


def _removed_line(component: Component) -> str:
    return f"  {display(component.identity.label)} is gone"


def unowned_note(path: bytes, entry: PathEntry) -> list[str]:
    """Return a note about an entry's files that belong to none of its components, or no note if there are none."""
    if not entry.components:
        return []
    unowned = sorted(unowned_files(entry))
    if not unowned:
        return []
    return [f"In {display(path)}, locked but in no library, and so not proven: {list_some(unowned)}"]
