"""From a lock's model to its text. The same model always gives the same bytes, whichever PyYAML is there.

Each entry ends with a key that reading requires, so that a lock cut off inside one is never taken for whole.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..core.listing import FILE, Listing, mode_of
from ..core.names import git_quote, to_bytes, to_text
from .copies import unowned_files
from .model import (
    DERIVED,
    IMPORTS,
    PATCH_FILE,
    Component,
    Detail,
    Each,
    Identity,
    Lock,
    PackageEntry,
    PathEntry,
    Proof,
    RepositoryEntry,
    Resolver,
)
from .syntax import HEADER

_PLAIN = re.compile(r"[A-Za-z_][\w./@+=;%~,()-]*(?:[ :][\w./@+=;%~,()-]+)*", re.ASCII)
_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_LONGEST_SIMPLE_KEY = 1000  # YAML's limit is 1024


def render_lock(lock: Lock) -> str:
    lines = [HEADER, f"version: {format_needed(lock)}"]
    if lock.all_packages:
        lines.append("all-packages: true")
    lines += _titled("each:", [f"  - {_each(path, each)}" for path, each in sorted(lock.each.items())])
    if lock.resolver:
        lines += _resolver(lock.resolver)
    lines += _package_sources(lock.packages)
    lines += _section("paths:", [(_path(path), _path_entry(entry)) for path, entry in sorted(lock.paths.items())])
    lines += _section(
        "repositories:", [(_path(path), _repository(pin)) for path, pin in sorted(lock.repositories.items())]
    )
    lines += _section("packages:", [(_scalar(name), _package(entry)) for name, entry in sorted(lock.packages.items())])
    return "\n".join(lines) + "\n"


def _titled(title: str, lines: list[str]) -> list[str]:
    """A key with nothing under it is left out."""
    return [title, *lines] if lines else []


def _section(title: str, entries: list[tuple[str, Iterator[str]]]) -> list[str]:
    lines = []
    for key, body in entries:
        lines += [_key(key, "  "), *_indented(body, "    ")]
    return _titled(title, lines)


def _resolver(resolver: Resolver) -> Iterator[str]:
    yield "resolver:"
    yield f"  file: {_path(resolver.path)}"
    yield f"  platforms: {_patterns(resolver.platforms)}"
    yield f"  python-versions: {_patterns(resolver.pythons)}"
    yield from _titled("  unused:", [f"    - {_quoted(pin)}" for pin in resolver.unused])


def _package_sources(packages: dict[str, PackageEntry]) -> list[str]:
    sources = [f"  {_scalar(name)}: {_quoted(each.url)}" for name, each in sorted(packages.items()) if each.url]
    return _titled("package-sources:", sources)


def format_needed(lock: Lock) -> int:
    """The oldest that will do, so that a team on an older pinned hook is not forced along."""
    if any(entry.needs_format_4 for entry in lock.paths.values()):
        return 4
    if any(entry.needs_format_3 for entry in lock.paths.values()):
        return 3
    has_new_keys = any(entry != PackageEntry(entry.versions, entry.optional) for entry in lock.packages.values())
    has_new_keys |= any(each.own for each in lock.each.values())
    return 2 if lock.resolver or has_new_keys or any(map(_is_beyond_format_1, lock.paths.values())) else 1


def _is_beyond_format_1(entry: PathEntry) -> bool:
    if entry.split or entry.identity:
        return True
    proof = entry.proof
    if proof is None:
        return False
    has_new_cause = any(patch.cause in (IMPORTS, PATCH_FILE) for patch in proof.patched.values())
    return bool(proof.patches or proof.namespace or ";origin=pkg:" in proof.swhid or has_new_cause)


def _indented(lines: Iterable[str], indent: str = "  ") -> Iterator[str]:
    return (line and indent + line for line in lines)


def _quoted(text: str) -> str:
    def escape(char: str) -> str:
        if char in '"\\':
            return "\\" + char
        code = ord(char)
        if 0xD800 <= code <= 0xDFFF:  # an argument that was not UTF-8; YAML has no way to write it
            return "?"
        # A fixed set, as str.isprintable changes with Python's Unicode tables.
        is_unsafe = code < 0x20 or 0x7F <= code <= 0xA0 or 0x2000 <= code <= 0x206F or 0xFEFF <= code <= 0xFFFF
        return f"\\u{code:04x}" if is_unsafe else char

    return '"' + "".join(map(escape, text)) + '"'


def _scalar(text: str) -> str:
    return text if _PLAIN.fullmatch(text) and text.lower() not in _YAML_WORDS else _quoted(text)


def _path(path: bytes) -> str:
    """YAML cannot hold invalid UTF-8, so such a path goes in as git would quote it."""
    text = to_text(path)
    needs_git_quotes = text.startswith('"') or re.search("[\udc80-\udcff]", text)
    return _scalar(git_quote(path).decode() if needs_git_quotes else text or ".")


def _key(key: str, indent: str) -> str:
    return f"{indent}{key}:" if len(to_bytes(key)) < _LONGEST_SIMPLE_KEY else f"{indent}? {key}\n{indent}:"


def _optional(**values: str | None) -> Iterator[str]:
    return (f"{key.replace('_', '-')}: {_scalar(value)}" for key, value in values.items() if value is not None)


def _patterns(patterns: tuple[str, ...]) -> str:
    return f"[{', '.join(map(_quoted, patterns))}]"


def _each(path: bytes, each: Each) -> str:
    options = [] if each.source == "git" else [f"source: {each.source}"]
    options += [f"exclude: {_patterns(each.exclude)}"] if each.exclude else []
    options += [] if each.list_files else ["files: false"]
    options += _path_list("own", each.own)
    return "\n    ".join([*options, f"path: {_path(path)}"]) if options else _path(path)


def _mode(mode: bytes) -> str | None:
    return None if mode == FILE else mode.decode()


def _path_list(key: str, paths: Sequence[bytes]) -> Iterator[str]:
    if paths:
        yield f"{key}:"
        yield from (f"  - {_path(path)}" for path in paths)


def _path_entry(entry: PathEntry) -> Iterator[str]:
    if entry.swhid != DERIVED:
        yield f"swhid: {entry.swhid}"
    if entry.identity:
        yield from _identity(entry.identity, None)
    if entry.exclude:
        yield f"exclude: {_patterns(entry.exclude)}"
    if entry.proof:
        yield from _proof(entry.proof)
    if entry.split:
        yield from _digests("manifests", entry.manifests)
        yield from _components(entry.components)
    if entry.files and b"" in entry.files:
        yield from _optional(mode=_mode(mode_of(entry.files[b""])))
    else:
        yield from _files(unowned_files(entry) if entry.split else entry.files, b" " * 4)
    yield f"source: {entry.source}"


def _components(components: dict[str, Component]) -> Iterator[str]:
    yield "components:" if components else "components: {}"
    for key, component in sorted(components.items()):
        # git merges two changes only if a line that neither touches lies between them.
        yield from _indented([*_key(_scalar(key), "").split("\n"), *_indented(_component(key, component)), ""])


def _files(files: Listing | None, indent: bytes) -> Iterator[str]:
    """The lines are one piece, indented here: a large lock has too many to pass through each generator."""
    if files:
        names = sorted(files)
        joined = b"/".join(names)
        is_plain = git_quote(joined) == joined and b" /" not in joined and b"/ " not in joined
        lines = [b"%s %s" % (files[name], name if is_plain else git_quote(name)) for name in names]
        yield "files: |"
        yield "  " + (b"\n  " + indent).join(lines).decode()


def _identity(identity: Identity, key: str | None) -> Iterator[str]:
    fields: dict[str, Any] = identity._asdict() | {"name": None if identity.name == key else identity.name}
    by_hand = fields.pop("by_hand")
    yield from _optional(**fields)
    if by_hand:
        yield f"by-hand: {_patterns(by_hand)}"


def _digests(key: str, digests: dict[bytes, str]) -> Iterator[str]:
    if digests:
        yield f"{key}:"
        yield from (f'  {_scalar(to_text(name))}: "{digest}"' for name, digest in sorted(digests.items()))


def _component(key: str, component: Component) -> Iterator[str]:
    yield from _identity(component.identity, key)
    yield from _digests("stanzas", component.stanzas)
    yield from _path_list("paths", component.paths)
    yield from _optional(swhid=component.swhid)
    if component.proof:
        yield from _proof(component.proof)
    yield from _files(component.files, b" " * 8)


def _proof(proof: Proof) -> Iterator[str]:
    yield from _optional(upstream=proof.swhid, ref=proof.ref, ref_commit=proof.commit, after=proof.after)
    if proof.is_traced:
        yield "traced: true"
    if proof.is_pinned:
        yield "pinned: true"
    yield from _optional(approximate=proof.doubt, relation=proof.relation)
    if proof.is_also_pruned:
        yield "also-pruned: true"
    yield from _optional(reason=proof.reason, namespace=proof.namespace)
    yield from _path_list("patches", proof.patches)
    if proof.patched:
        yield "patched:"
    for path, patch in sorted(proof.patched.items()):
        yield from _key(_path(path), "  ").split("\n")
        yield f"    upstream: {patch.upstream or 'null'}"
        yield from (f"    {line}" for line in _optional(mode=_mode(patch.mode), cause=patch.cause, reason=patch.reason))


def _repository(entry: RepositoryEntry) -> Iterator[str]:
    source = None if entry.source == "git" else entry.source
    yield from _optional(origin=entry.origin, source=source, ref=entry.ref, revision=entry.revision, tree=entry.tree)
    if entry.branches:
        yield "refs: |"
        for name, target in sorted(entry.branches.items()):
            kind, _, rest = target.partition(":")
            yield f"  {kind}:{git_quote(to_bytes(rest)).decode()} {git_quote(name).decode()}"
    yield f"swhid: {entry.swhid}"


def _package(entry: PackageEntry) -> Iterator[str]:
    flags = {"optional": entry.optional, "resolved": entry.is_resolved, "version-only": entry.version_only}
    yield from (f"{key}: true" for key, is_set in flags.items() if is_set)
    if entry.exempt:
        yield f"exempt: {_patterns(entry.exempt)}"
    if entry.unbuilt:
        yield f"no-wheel: {_patterns(entry.unbuilt)}"
    if entry.details:
        yield "wheels:"
    for (version, tags), detail in sorted(entry.details.items()):
        yield f"  {_quoted(f'{version} {tags}')}:"
        yield from _indented(_wheel(detail), "    ")
    yield "versions:"
    for version, platforms in sorted(entry.versions.items()):
        yield f"  {_quoted(version)}:" + ("" if platforms else " {}")
        yield from (f"    {_scalar(tags)}: {swhid}" for tags, swhid in sorted(platforms.items()))


def _wheel(detail: Detail) -> Iterator[str]:
    yield from _optional(sha256=detail.sha256)
    omits = [f"  {_quoted(to_text(path))}: {_patterns(each)}" for path, each in sorted(detail.omits.items())]
    yield from _titled("omits:", omits)
