"""Hashes a shared manifest section by section, and compares it with the lock.

A shared manifest, such as Go's `vendor/modules.txt`, lists many libraries. If the lock had one hash for the file, two
branches that update different libraries would conflict on that line. So each library records the digest of its own
section (under the lock's key `stanzas`), and the vendor directory's entry records the digest of the rest (`REST`).
Sections are normalised, so the check covers what the manifest means and not its exact bytes.
"""

from __future__ import annotations

from importlib import import_module

from ..core.ecosystems import reader_of
from ..core.limits import report_limits_for
from ..core.listing import REGULAR, hash_object
from ..core.names import to_bytes
from ..lockfile.model import PathEntry
from .model import REST, ManifestError, ManifestSection, decode_manifest


def parse_sections(name: bytes, data: bytes) -> dict[str, ManifestSection]:
    """Parse a shared manifest into its sections, by library key.

    Raise ManifestError if the manifest is invalid, and FileRefused if it exceeds a limit.
    """
    # The commit hook runs this, so import only the module that parses this manifest.
    reader = import_module(f"..ecosystems.{reader_of(name).module}", __package__)
    with report_limits_for(name):
        sections: dict[str, ManifestSection] = reader.statements(decode_manifest(data))
    return sections


def section_digests(sections: dict[str, ManifestSection], mode: bytes) -> dict[str, str]:
    """Return the digest of each section, by library key. The digest for REST also covers the file's mode."""
    by_key = {key: _digest(to_bytes(section.text)) for key, section in sections.items() if key != REST}
    rest = sections.get(REST, ManifestSection(""))
    by_key[REST] = _digest(b"%s\n%s" % (mode, to_bytes(rest.text)))
    return by_key


def _digest(text: bytes) -> str:
    return hash_object(b"blob", text).decode()


def locked_digests(entry: PathEntry, name: bytes) -> dict[str, str]:
    """Return the digests that the lock records for the sections of the manifest `name`, by library key."""
    by_key = {key: library.stanzas[name] for key, library in entry.components.items() if name in library.stanzas}
    by_key[REST] = entry.manifests[name]
    return by_key


def changed_sections(
    entry: PathEntry, name: bytes, mode: bytes, data: bytes | None
) -> dict[str, ManifestSection | None]:
    """Return the current sections of a manifest that differ from the lock, by library key.

    A section that was removed is None. A manifest that is missing or invalid is reported as a change to REST.
    """
    if data is None or mode not in REGULAR:
        return {REST: None}
    try:
        sections = parse_sections(name, data)
    except ManifestError:
        return {REST: None}
    current = section_digests(sections, mode)
    locked = locked_digests(entry, name)
    changed: dict[str, ManifestSection | None] = {}
    for key in sorted(current | locked):
        if current.get(key) == locked.get(key):
            continue
        section = sections.get(key)
        if not _matches_legacy_form(section, locked.get(key)):
            changed[key] = section
    return changed


def _matches_legacy_form(section: ManifestSection | None, digest: str | None) -> bool:
    """Return whether a locked digest is that of the section's `legacy_text`."""
    if section is None or section.legacy_text is None:
        return False
    return _digest(to_bytes(section.legacy_text)) == digest
