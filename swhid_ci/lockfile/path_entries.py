"""Reads a path entry, with its components and proofs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ..core.listing import FILE, SUBMODULE, TREE, Listing, core_of, hex_of, node, swhid_at, swhid_of, type_of
from ..core.names import display, to_bytes, to_text
from .model import (
    DERIVED,
    IDENTICAL,
    PATCHED,
    PRUNED,
    RELATIONS,
    Component,
    Identity,
    PatchedFile,
    PathEntry,
    Proof,
    Split,
    beside,
    why_unfit,
)
from .own_yaml import Block
from .syntax import Malformed, Value
from .values import (
    files_in,
    flag_of,
    path_in,
    paths_of,
    patterns_of,
    section_of,
    source_of,
    swhid_in,
    text_of,
    texts_of,
)

_FILE_MODES = ("100644", "100755", "120000")
_MODES = (*_FILE_MODES, "160000")
_FORMAT_3_PROOF_KEYS = ("ref-commit", "after", "traced", "also-pruned")
_FORMAT_4_PROOF_KEYS = ("approximate", "pinned")
_FORMAT_2_PROOF_KEYS = ("upstream", "ref", "relation", "reason", "patched", "patches", "namespace")
_PROOF_KEYS = (*_FORMAT_2_PROOF_KEYS, *_FORMAT_3_PROOF_KEYS, *_FORMAT_4_PROOF_KEYS)
_IDENTITY_TEXTS = ("name", "version", "purl", "license", "supplier", "origin", "commit", "found-by")
_FORMAT_3_TEXTS = ("stated-version", "lead", "lead-ref", "cpe", "part-of")
_IDENTITY_KEYS = (*_IDENTITY_TEXTS, "by-hand", *_FORMAT_3_TEXTS)
_DOES_NOT_FOLD = "does not fold to {}'s swhid, so the lock is corrupt or was edited"


class Depth(NamedTuple):
    """How closely file lists are read, and for whom."""

    check_folds: bool
    outline: bool  # a directory's id may stand in for its list
    on_files: Callable[[Listing], None] | None  # is given the files as they are read


def read_path_entry(path: bytes, value: Value, depth: Depth) -> PathEntry:
    is_split = "components" in value.mapping()
    optional = ["swhid", "exclude", "mode", "files", "components", "manifests", *_PROOF_KEYS, *_IDENTITY_KEYS]
    fields = value.fields(["source"] if is_split else ["swhid", "source"], optional)
    swhid = swhid_in(fields["swhid"], "dir", "cnt") if "swhid" in fields else DERIVED
    _refuse_stray_keys(fields, swhid)
    outline = depth.outline and _is_as_git_has_it(fields)
    if not is_split and outline and _is_outlined(fields):
        return PathEntry(swhid, "git", (), {}, _proof(value, swhid, {}))
    files, split = _own_files(fields, swhid, depth), None
    if is_split:
        split = _split(path, fields, files, depth._replace(outline=outline and swhid == DERIVED))
    if depth.check_folds:
        _check_entry_fold(fields, swhid, files)
    identity = _entry_identity(fields, path)
    proof = _proof(value, swhid, files)
    return PathEntry(swhid, source_of(fields), patterns_of(fields, "exclude"), files, proof, identity, split)


def _refuse_stray_keys(fields: dict[str, Value], swhid: str) -> None:
    is_file = type_of(swhid) == "cnt"
    for key in ("files", "components") if is_file else ("mode",):
        if key in fields:
            raise fields[key].error(f"does not apply to a {'file' if is_file else 'directory'}")
    if "manifests" in fields and swhid != DERIVED:
        raise fields["manifests"].error("needs components with file lists")


def _is_as_git_has_it(fields: dict[str, Value]) -> bool:
    return source_of(fields) == "git" and "exclude" not in fields


def _own_files(fields: dict[str, Value], swhid: str, depth: Depth) -> Listing | None:
    """Those that the entry lists beside its components. None under --no-files."""
    if type_of(swhid) == "cnt":
        mode = fields["mode"].choice(*_FILE_MODES).encode() if "mode" in fields else FILE
        return {b"": node(mode, hex_of(swhid))}
    if "files" in fields:
        return files_in(fields["files"], depth.on_files)
    return {} if swhid == DERIVED else None


def _check_entry_fold(fields: dict[str, Value], swhid: str, files: Listing | None) -> None:
    if swhid != DERIVED and files is not None and swhid_of(files) != swhid:
        raise fields["files"].error(_DOES_NOT_FOLD.format("the entry"))


def _entry_identity(fields: dict[str, Value], path: bytes) -> Identity | None:
    return _identity(fields, to_text(path)) if fields.keys() & _IDENTITY_KEYS else None


def _is_outlined(fields: dict[str, Value]) -> bool:
    """A submodule's checkout is checked too, so a list with one in it must be read."""
    block = fields.get("files")
    is_directory = "swhid" in fields and type_of(fields["swhid"].text()) == "dir"
    return is_directory and isinstance(block, Block) and not block.holds(f" {SUBMODULE.decode()} ")


def _split(path: bytes, fields: dict[str, Value], files: Listing | None, depth: Depth) -> Split:
    """Adds the components' files to `files`."""
    manifests = _manifests(path, fields)
    components, listed = {}, section_of(fields, "components")
    paths = {key: paths_of(value.mapping(), "paths") for key, value in listed}
    for key, value in listed:
        is_outlined = depth.outline and _is_one_subdirectory(paths[key]) and _is_outlined(value.mapping())
        own_depth = depth._replace(outline=is_outlined)
        components[key] = part = _component(key, value, paths[key], files is not None, own_depth)
        if depth.check_folds:
            _check_fit(value, part, manifests, files or {})
        if files is not None:
            files |= part.files or {}
    return Split(components, manifests)


def _manifests(path: bytes, fields: dict[str, Value]) -> dict[bytes, str]:
    manifests = _digests(fields, "manifests")
    for name in manifests:
        if reason := why_unfit(beside(path, name)):
            raise Malformed(fields["manifests"].line, f"the manifest {display(name[:200])} {reason}")
    return manifests


def _check_fit(value: Value, part: Component, manifests: dict[bytes, str], files: Listing) -> None:
    """Of a component with what its entry has so far."""
    if not part.stanzas.keys() <= manifests.keys():
        raise value.error("has a stanza of a manifest that its entry lacks")
    if repeated := files.keys() & (part.files or {}).keys():
        raise value.error(f"repeats {display(min(repeated))}")


def _is_one_subdirectory(paths: tuple[bytes, ...]) -> bool:
    return len(paths) == 1 and paths != (b"",)


def _component(key: str, value: Value, paths: tuple[bytes, ...], is_listed: bool, depth: Depth) -> Component:
    fields = _component_fields(value, is_listed)
    swhid = swhid_in(fields["swhid"], "dir", "cnt", "rev") if paths else None
    files: Listing | None
    if "files" not in fields:
        files = {} if is_listed else None
    elif depth.outline:
        files = {paths[0] + b"/": node(TREE, hex_of(swhid or ""))}
    else:
        files = files_in(fields["files"], depth.on_files)
    proof = _proof(value, swhid or "", files)
    part = Component(_identity(fields, key), paths, swhid, files, _digests(fields, "stanzas"), proof)
    if depth.check_folds and not depth.outline:
        _check_component_fold(fields, part)
    return part


def _component_fields(value: Value, is_listed: bool) -> dict[str, Value]:
    """One that was copied has all of the keys that say so; one that a manifest only names has none."""
    of_a_copy = ["paths", "swhid", "files"] if is_listed else ["paths", "swhid"]
    of_any = ["paths", "swhid", "stanzas", "files"] if is_listed else ["paths", "swhid", "stanzas"]
    fields = value.fields([], [*of_any, *_PROOF_KEYS, *_IDENTITY_KEYS])
    if fields.keys() & {"paths", "swhid", "files", "upstream"}:
        value.fields(of_a_copy, fields)
    return fields


def _check_component_fold(fields: dict[str, Value], part: Component) -> None:
    if part.files and swhid_at(part.files, part.base) != part.swhid:
        raise fields["files"].error(_DOES_NOT_FOLD.format("the component"))


def _digests(fields: dict[str, Value], key: str) -> dict[bytes, str]:
    return {to_bytes(name): value.text("[0-9a-f]{40}", "40 hex digits") for name, value in section_of(fields, key)}


def _identity(fields: dict[str, Value], default_name: str) -> Identity:
    texts: dict[str, Any] = {key.replace("-", "_"): text_of(fields, key) for key in _IDENTITY_TEXTS + _FORMAT_3_TEXTS}
    texts["name"] = texts["name"] or default_name
    return Identity(**texts, by_hand=texts_of(fields, "by-hand"))


def _proof(value: Value, swhid: str, files: Listing | None) -> Proof | None:
    fields = value.mapping()
    if "upstream" not in fields:
        if stray := next((fields[key] for key in _PROOF_KEYS if key in fields), None):
            raise stray.error("needs an upstream")
        return None
    if files is None:
        raise value.error("has an upstream but no files")
    pattern = r"swh:1:(dir|cnt):[0-9a-f]{40};origin=[^;\s]+(;(anchor|path|visit)=[^;\s]+)*"
    upstream = fields["upstream"].text(pattern, "a SWHID with an origin")
    patched = {b"" if key == "." else path_in(key, each): _patch(each) for key, each in section_of(fields, "patched")}
    relation = _relation(fields, is_patched=bool(patched), has_upstreams_id=core_of(upstream) == swhid)
    ref, reason, namespace = (text_of(fields, key) for key in ("ref", "reason", "namespace"))
    proof = Proof(upstream, ref, relation, patched, reason, paths_of(fields, "patches"), namespace)
    commit = fields["ref-commit"].text("[0-9a-f]{40}", "40 hex digits") if "ref-commit" in fields else None
    doubt = fields["approximate"].text("[a-z-]{1,40}", "a word such as tie") if "approximate" in fields else None
    is_pinned = flag_of(fields, "pinned", False)
    if doubt and is_pinned:
        raise fields["pinned"].error("does not go with approximate")
    return proof._replace(
        commit=commit,
        after=text_of(fields, "after"),
        is_traced=flag_of(fields, "traced", False),
        is_also_pruned=flag_of(fields, "also-pruned", False),
        doubt=doubt,
        is_pinned=is_pinned,
    )


def _relation(fields: dict[str, Value], is_patched: bool, has_upstreams_id: bool) -> str:
    if "relation" in fields:
        return fields["relation"].choice(*RELATIONS)
    if is_patched:
        return PATCHED
    return IDENTICAL if has_upstreams_id else PRUNED


def _patch(value: Value) -> PatchedFile:
    fields = value.fields([], ["upstream", "mode", "cause", "reason"])
    has_upstream = "upstream" in fields and fields["upstream"].data is not None
    return PatchedFile(
        swhid_in(fields["upstream"], "cnt", "rev") if has_upstream else None,
        fields["mode"].choice(*_MODES).encode() if "mode" in fields else FILE,
        text_of(fields, "cause"),
        text_of(fields, "reason"),
    )
