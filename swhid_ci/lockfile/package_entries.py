"""Reads a package entry, and the record of the resolver's lock that packages follow."""

from __future__ import annotations

from ..core.names import to_bytes
from .model import Detail, PackageEntry, Resolver
from .syntax import Value
from .values import flag_of, path_in, patterns_of, section_of, swhid_in, text_of, texts_of


def read_package_entry(value: Value) -> PackageEntry:
    fields = value.fields(["versions"], ["optional", "exempt", "version-only", "resolved", "wheels", "no-wheel"])
    versions = {
        version: {tags: swhid_in(swhid, "dir") for tags, swhid in platforms.mapping().items()}
        for version, platforms in fields["versions"].mapping().items()
    }
    optional, version_only, is_resolved = (
        flag_of(fields, key, False) for key in ("optional", "version-only", "resolved")
    )
    unbuilt = texts_of(fields, "no-wheel")
    if not versions or not (version_only or all(each or version in unbuilt for version, each in versions.items())):
        raise value.error("needs a version with a platform")
    details = {
        (key.rpartition(" ")[0], key.rpartition(" ")[2]): _detail(each) for key, each in section_of(fields, "wheels")
    }
    return PackageEntry(versions, optional, patterns_of(fields, "exempt"), version_only, details, unbuilt, is_resolved)


def _detail(value: Value) -> Detail:
    fields = value.fields([], ["sha256", "omits"])
    omits = {to_bytes(path): tuple(item.text() for item in each.items()) for path, each in section_of(fields, "omits")}
    return Detail(omits, text_of(fields, "sha256"))


def read_resolver(value: Value) -> Resolver:
    fields = value.fields(["file", "platforms", "python-versions"], ["unused"])
    platforms, pythons, unused = (texts_of(fields, key) for key in ("platforms", "python-versions", "unused"))
    return Resolver(path_in(fields["file"].text(), fields["file"]), platforms, pythons, unused)
