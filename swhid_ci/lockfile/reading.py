"""From a lock's text to its model. Anything unexpected is refused, with its line."""

from __future__ import annotations

import re

from ..core.listing import FILE, Listing, hex_of, node, swhid_of, type_of
from ..core.names import LONGEST_PATH, display, git_unquote, to_bytes
from ..core.snapshots import snapshot_of
from ..errors import SwhidError
from . import syntax
from .model import (
    FORMAT_VERSION,
    IDENTICAL,
    PACKAGE_NAME,
    PATCHED,
    PRUNED,
    RELATIONS,
    Each,
    Lock,
    PackageEntry,
    Patch,
    PathEntry,
    RepositoryEntry,
    Upstream,
    why_unfit,
)
from .syntax import Malformed, Value

CONFLICT_MARKER = r"(?m)^(<{7,}|\|{7,}|={7,}|>{7,})(?: .*)?$"
_FILE_LINE = rb"(?m)^((?:100644|100755|120000|160000) [0-9a-f]{40}) (.+)$"
_QUOTE = ord('"')
_MODES = ("100644", "100755", "120000", "160000")


def decode_lock(data: bytes, label: str) -> str:
    try:
        return syntax.decode(data)
    except Malformed as error:
        raise error.in_file(label) from None


def parse_lock(text: str, label: str, check_folds: bool = True) -> Lock:
    """`label` names the file in messages. Only one side of a merge conflict may go without `check_folds`."""
    try:
        return _lock(syntax.parse(text), check_folds)
    except Malformed as error:
        if marker := re.search(CONFLICT_MARKER, text):
            line = text.count("\n", 0, marker.start()) + 1
            remedy = "run `swhid-ci lock` to repair it, keeping both sides' entries"
            raise Malformed(line, "a merge left conflict markers", remedy).in_file(label) from None
        raise error.in_file(label) from None


def require_entries(lock: Lock, label: str) -> Lock:
    if not lock:
        raise SwhidError(f"{label} is empty, so nothing would be checked; lock something with `swhid-ci add PATH`")
    return lock


def _lock(root: Value, check_folds: bool) -> Lock:
    lock = Lock()
    if root.data is None:
        return lock
    if version := root.mapping().get("version"):
        number = int(version.text("[1-9][0-9]{0,8}", "a whole number, from 1"))
        if number > FORMAT_VERSION:
            problem = f"format version {number} is newer than this swhid-ci, which reads {FORMAT_VERSION}"
            raise Malformed(version.line, problem, "upgrade swhid-ci")
    fields = root.fields(["version"], ["all-packages", "each", "paths", "repositories", "packages"])
    lock.all_packages = _flag(fields, "all-packages", False)
    lock.each = dict(map(_each, fields["each"].items())) if "each" in fields else {}
    for key, value in _section(fields, "paths"):
        lock.paths[_new_path(key, value, lock)] = _path_entry(value, check_folds)
    for key, value in _section(fields, "repositories"):
        lock.repositories[_new_path(key, value, lock)] = _repository_entry(value, check_folds)
    for key, value in _section(fields, "packages"):
        if not re.fullmatch(PACKAGE_NAME, key):
            raise value.error("must be a normalised package name, such as typing-extensions")
        lock.packages[key] = _package_entry(value)
    return lock


def _section(fields: dict[str, Value], key: str) -> list[tuple[str, Value]]:
    return list(fields[key].mapping().items()) if key in fields else []


def _flag(fields: dict[str, Value], key: str, default: bool) -> bool:
    return fields[key].choice("true", "false") == "true" if key in fields else default


def _optional_text(fields: dict[str, Value], key: str) -> str | None:
    return fields[key].text() if key in fields else None


def _swhid(value: Value, *types: str) -> str:
    return value.text(f"swh:1:({'|'.join(types)}):[0-9a-f]{{40}}", f"a SWHID such as swh:1:{types[0]}:<40 hex digits>")


def _source(fields: dict[str, Value]) -> str:
    return fields["source"].choice("git", "disk") if "source" in fields else "git"


def _exclude(fields: dict[str, Value]) -> tuple[str, ...]:
    return tuple(item.text() for item in fields["exclude"].items()) if "exclude" in fields else ()


def _path(text: str, where: Value) -> bytes:
    try:
        path = git_unquote(to_bytes(text))
    except ValueError:
        raise where.error("has broken quoting") from None
    if reason := why_unfit(path):
        raise Malformed(where.line, f"the path {display(path[:200])} {reason}")
    return path


def _new_path(key: str, value: Value, lock: Lock) -> bytes:
    path = _path(key, value)
    if path in lock.paths or path in lock.repositories:
        raise Malformed(value.line, f"duplicate entry {display(path)}", "keep one")
    return path


def _each(item: Value) -> tuple[bytes, Each]:
    if not isinstance(item.data, dict):
        return _path(item.text(), item), Each()
    fields = item.fields(["path"], ["source", "exclude", "files"])
    return _path(fields["path"].text(), item), Each(_source(fields), _exclude(fields), _flag(fields, "files", True))


def _path_entry(value: Value, check_folds: bool) -> PathEntry:
    upstream_keys = ["upstream", "ref", "relation", "reason", "patched"]
    fields = value.fields(["swhid", "source"], ["exclude", "mode", "files", *upstream_keys])
    swhid = _swhid(fields["swhid"], "dir", "cnt")
    is_file = type_of(swhid) == "cnt"
    if misplaced := fields.get("files" if is_file else "mode"):
        raise misplaced.error(f"does not apply to a {'file' if is_file else 'directory'}")
    files = None
    if is_file:
        mode = fields["mode"].choice(*_MODES[:3]).encode() if "mode" in fields else FILE
        files = {b"": node(mode, hex_of(swhid))}
    elif "files" in fields:
        files = _files(fields["files"])
        if check_folds and swhid_of(files) != swhid:
            raise fields["files"].error("does not fold to the entry's swhid, so the lock is corrupt or was edited")
    if "upstream" not in fields and (stray := next((fields[key] for key in upstream_keys if key in fields), None)):
        raise stray.error("needs an upstream")
    if "upstream" in fields and files is None:
        raise value.error("has an upstream but no files")
    upstream = _upstream(fields, swhid) if "upstream" in fields else None
    return PathEntry(swhid, _source(fields), _exclude(fields), files, upstream)


def _files(value: Value) -> Listing:
    block = to_bytes(value.text(wanted="a block of lines")).rstrip(b"\n")
    files = {name: entry for entry, name in re.findall(_FILE_LINE, block)}
    if b'"' in block:
        try:
            files = {git_unquote(name) if name[0] == _QUOTE else name: entry for name, entry in files.items()}
        except ValueError:
            files = {}
    # One pass over all the names; only a faulty block is gone through line by line.
    joined = b"/" + b"/\n/".join(files) + b"/"
    is_odd = b"\0" in joined or re.search(rb"/(?:\.\.?|\.git|)/", joined)
    if is_odd or len(files) != block.count(b"\n") + 1 or max(map(len, files)) > LONGEST_PATH:
        _refuse_faulty_line(block, value)
    return files


def _refuse_faulty_line(block: bytes, value: Value) -> None:
    seen = set()
    for number, line in enumerate(block.split(b"\n"), value.line + 1):
        where = Value(None, number, f"a line of {value.title}")
        if not (found := re.fullmatch(_FILE_LINE, line)):
            raise where.error("is not `<mode> <40 hex digits> <path>`, or the lock is cut off")
        path = _path(found[2].decode(), where)
        if path in seen:
            raise where.error(f"repeats {display(path)}")
        seen.add(path)


def _upstream(fields: dict[str, Value], swhid: str) -> Upstream:
    pattern = r"swh:1:(dir|cnt):[0-9a-f]{40};origin=[^;\s]+(;(anchor|path|visit)=[^;\s]+)*"
    upstream = fields["upstream"].text(pattern, "a SWHID with an origin")
    patched = {b"" if key == "." else _path(key, value): _patch(value) for key, value in _section(fields, "patched")}
    relation = PATCHED if patched else IDENTICAL if upstream.startswith(swhid) else PRUNED
    if "relation" in fields:
        relation = fields["relation"].choice(*RELATIONS)
    return Upstream(upstream, _optional_text(fields, "ref"), relation, patched, _optional_text(fields, "reason"))


def _patch(value: Value) -> Patch:
    fields = value.fields([], ["upstream", "mode", "cause", "reason"])
    has_upstream = "upstream" in fields and fields["upstream"].data is not None
    return Patch(
        _swhid(fields["upstream"], "cnt", "rev") if has_upstream else None,
        fields["mode"].choice(*_MODES).encode() if "mode" in fields else FILE,
        _optional_text(fields, "cause"),
        _optional_text(fields, "reason"),
    )


def _repository_entry(value: Value, check_folds: bool) -> RepositoryEntry:
    fields = value.fields(["swhid"], ["source", "ref", "revision", "tree", "origin", "refs"])
    entry = RepositoryEntry(
        _swhid(fields["swhid"], "rev", "rel", "snp"),
        _source(fields),
        _optional_text(fields, "ref"),
        _swhid(fields["revision"], "rev") if "revision" in fields else None,
        _swhid(fields["tree"], "dir") if "tree" in fields else None,
        _optional_text(fields, "origin"),
        _branches(fields["refs"]) if "refs" in fields else None,
    )
    if type_of(entry.swhid) == "rel" and entry.ref is None:
        raise value.error("pins a release but has no ref")
    if entry.branches is not None and check_folds and snapshot_of(entry.branches) != entry.swhid:
        raise fields["refs"].error("does not fold to the entry's swhid, so the lock is corrupt or was edited")
    return entry


def _branches(value: Value) -> dict[bytes, str]:
    branches = {}
    for number, line in enumerate(value.text().splitlines(), value.line + 1):
        found = re.fullmatch(r"(swh:1:(?:cnt|dir|rev|rel):[0-9a-f]{40}|alias:\S+) (\S+)", line)
        try:
            if not found:
                raise ValueError
            kind, colon, target = found[1].partition(":")
            target = git_unquote(to_bytes(target)).decode("utf-8", "surrogateescape")
            branches[git_unquote(to_bytes(found[2]))] = kind + colon + target
        except ValueError:
            raise Malformed(number, f"a line of {value.title} is not `<target> <ref>`") from None
    return branches


def _package_entry(value: Value) -> PackageEntry:
    fields = value.fields(["versions"], ["optional"])
    versions = {
        version: {tags: _swhid(swhid, "dir") for tags, swhid in platforms.mapping().items()}
        for version, platforms in fields["versions"].mapping().items()
    }
    if not versions or not all(versions.values()):
        raise value.error("needs a version with a platform")
    return PackageEntry(versions, _flag(fields, "optional", False))
