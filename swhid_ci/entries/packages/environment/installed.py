"""The distributions installed in a site-packages, and their payloads as the bytes on disk have them."""

from __future__ import annotations

import csv
import os
import posixpath
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from contextlib import AbstractContextManager, suppress
from functools import cached_property

from ....core import limits
from ....core.listing import FILE, SPECIAL_NODE, Change, Listing, id_of, node
from ....core.names import normalise_package_name, to_bytes, to_text
from ....core.urls import without_credentials
from ....ecosystem_base.bounds import check_size, record_reader
from ....ecosystem_base.model import Unreadable, field, is_encodable, json_table
from ....errors import SwhidError
from ....files import filehash
from ....files.disk import digest_of, open_regular, read_whole, relative_to, unreadable
from ....files.parallel import hash_paths
from ..payload import SHEBANG_BYTES, Payload, headers, is_rewritten_script, platform_key
from .schemes import DATA_FOLDERS, Scheme

_METADATA_SUFFIXES = (b".dist-info", b".egg-info", b".egg-link")
_RECORD_HASHES = ("sha256", "sha384", "sha512")


class Distribution:
    """One installed distribution. Its paths are relative to `site`, as RECORD has them."""

    def __init__(self, site: bytes, info_directory: bytes, is_target: bool = False) -> None:
        self.site = site
        self._scheme = Scheme(site, is_target)
        self.info_directory = info_directory
        with self._reading(b"METADATA"):
            self.metadata = headers(self.document(b"METADATA") or self.document(b"PKG-INFO"))
        name, version = [*re.split(r"-(?=\d)", to_text(info_directory.rpartition(b".")[0])), ""][:2]
        self.name = normalise_package_name(next(iter(self.metadata["name"]), name))
        self.version = next(iter(self.metadata["version"]), version)

    def document(self, name: bytes) -> bytes:
        with self._reading(name):
            check_size(data := read_whole(self._document_path(name)) or b"")
        return data

    def _document_path(self, name: bytes) -> bytes:
        return b"/".join((self.site, self.info_directory, name))

    def _reading(self, name: bytes) -> AbstractContextManager[None]:
        return limits.naming(self._document_path(name), "install that package again")

    @cached_property
    def platform(self) -> str:
        with self._reading(b"WHEEL"):
            return platform_key(self.document(b"WHEEL"))

    @cached_property
    def record(self) -> dict[bytes, str]:
        """Each path in RECORD, with the hash claimed for it."""
        return {self._scheme.real_path(path): claim for path, claim in self._rows.items()}

    @cached_property
    def _rows(self) -> dict[bytes, str]:
        with self._reading(b"RECORD"), suppress(csv.Error):
            rows = (row for row in record_reader(to_text(self.document(b"RECORD"))) if row and row[0])
            return {self._tidy(to_bytes(row[0])): row[1] if len(row) > 1 else "" for row in rows if "\0" not in row[0]}
        return {}

    @property
    def installer(self) -> str:
        return to_text(self.document(b"INSTALLER")).strip().lower()

    @cached_property
    def direct_url(self) -> str | None:
        """Where it came from if not from an index, as pip would take it, less any credentials."""
        if not (data := self.document(b"direct_url.json")):
            return None
        try:
            with self._reading(b"direct_url.json"):
                limits.LIST_SIZE.check(len(data))
                origin = json_table(to_text(data))
        except Unreadable:
            origin = {}
        url, kind = without_credentials(field(origin, str, "url")), field(origin, str, "vcs_info", "vcs")
        url = f"{kind}+{url}@{field(origin, str, 'vcs_info', 'commit_id')}" if kind else url
        url += f"#subdirectory={inner}" if (inner := field(origin, str, "subdirectory")) else ""
        url = url.replace(" ", "%20")
        return url if re.fullmatch(r"[a-z+]+:\S*", url) and is_encodable(url) else "file:"

    @property
    def was_built_here(self) -> bool:
        """From an sdist or a checkout, so that its bytes may differ with each installation."""
        is_from_source = self.direct_url and not self.direct_url.endswith(".whl")
        return bool(is_from_source or self.document(b"uv_build.json") or "-linux_" in self.platform)

    def _tidy(self, path: bytes) -> bytes:
        if os.name == "nt":
            path = path.replace(b"\\", b"/")
        if b"./" not in path and b"//" not in path and not os.path.isabs(path) and not path.endswith(b"/"):
            return path
        absolute = os.path.normpath(os.path.join(self.site, path))
        return relative_to(absolute, self.site) or posixpath.normpath(path)

    @cached_property
    def why_uncheckable(self) -> str | None:
        is_editable = re.search(rb'"editable"\s*:\s*true', self.document(b"direct_url.json"))
        if is_editable or self.info_directory.endswith(b".egg-link"):
            return "it is an editable install, whose code lives elsewhere"
        return None if self.record else "it has no readable RECORD, so its files are unknown"

    @cached_property
    def payload(self) -> dict[bytes, bytes]:
        """The place in the payload of each path that counts."""
        return {path: place for path, place in self._places.items() if path not in self._rewritten_scripts}

    @cached_property
    def _rewritten_scripts(self) -> set[bytes]:
        outside = ((path, place) for path, place in self._places.items() if path != place)
        return {path for path, place in outside if self._rules.is_script(place) and self._is_launcher(path)}

    @cached_property
    def _rules(self) -> Payload:
        with self._reading(b"entry_points.txt"):
            return Payload(self.info_directory, self.document(b"entry_points.txt"))

    @cached_property
    def _places(self) -> dict[bytes, bytes]:
        """A rewritten RECORD must not point a place at a pristine copy that lies where nothing runs it.

        So a path where no installer would put it gets a place that no wheel can have.
        """
        rules, scheme, paths = self._rules, self._scheme, {}
        has_mixed_data = scheme.is_target and self.installer == "uv"
        data_folders = tuple(each for each in DATA_FOLDERS if each + b"__init__.py" not in self._rows)
        for recorded in self._rows:
            place = path = scheme.real_path(recorded)
            is_outside = recorded.startswith((b"../", b"/")) or os.path.isabs(recorded)
            is_outside = is_outside or (has_mixed_data and recorded.startswith(data_folders))
            if is_outside and (below := scheme.below_prefix(path, self.name)):
                place = rules.place_below_prefix(below)
            if is_outside != rules.is_data(place) or place in paths:
                place = b"../" + path
            if not rules.leaves_out(place):
                paths[place] = path
        return {path: place for place, path in paths.items()}

    def on_disk(self, path: bytes) -> bytes:
        return os.path.normpath(os.path.join(self.site, path))

    def _is_launcher(self, path: bytes) -> bool:
        try:
            with open_regular(self.on_disk(path)) as script:
                return is_rewritten_script(script.read(SHEBANG_BYTES))
        except SwhidError:
            return False  # hashing it will tell what is wrong

    def recorded_sha256(self, path: bytes) -> str | None:
        algorithm, _, claimed = self.record.get(path, "").partition("=")
        with suppress(ValueError):
            if algorithm == "sha256":
                return claimed if len(claimed) == 64 else urlsafe_b64decode(claimed + "==").hex()
        return None

    def disagreements_with_record(self, starting_with: tuple[bytes, ...] = (b"",)) -> list[Change]:
        """RECORD's hashes prove nothing, but where they were not rewritten they name the edited file."""
        changes = []
        # Rewritten scripts too: a binary swapped for one must not just drop out of the payload.
        for path in sorted(path for path in self._places if path.startswith(starting_with)):
            algorithm, _, claimed = self.record[path].partition("=")
            if not os.path.isfile(file := self.on_disk(path)):
                if claimed or not os.path.isdir(file):
                    changes.append(Change(to_text(path), "type" if os.path.exists(file) else "removed"))
            elif algorithm in _RECORD_HASHES and claimed.rstrip("=") not in _digests(file, algorithm):
                changes.append(Change(to_text(path), "modified"))
        return changes


def _digests(path: bytes, algorithm: str) -> tuple[str, str]:
    """As the specification writes it, and in hex, as some build tools do."""
    with open_regular(path) as stream:
        digest = digest_of(stream, algorithm)
    return urlsafe_b64encode(digest).decode().rstrip("="), digest.hex()


def site_names(site: bytes) -> list[bytes]:
    try:
        return sorted(os.listdir(site))
    except OSError as error:
        raise unreadable(site, error.strerror) from None


def distributions_in(sites: list[bytes], is_target: bool = False) -> list[Distribution]:
    """In the order of the sites, namesakes included."""
    found: list[Distribution] = []
    for site in sites:
        # An interrupted pip leaves what it was removing under names that start with a tilde.
        names = (name for name in site_names(site) if name.endswith(_METADATA_SUFFIXES) and not name.startswith(b"~"))
        here = [Distribution(site, name, is_target) for name in names]
        # Debian ships an .egg-info beside some .dist-info.
        modern = {each.name for each in here if each.info_directory.endswith(b".dist-info")}
        found += [each for each in here if not (each.info_directory.endswith(b".egg-info") and each.name in modern)]
    return found


def payload_listings(distributions: list[Distribution]) -> list[Listing | SwhidError]:
    """Read every byte of each distribution's payload, following links."""
    paths = (_joined(each.site, path) for each in distributions for path in each.payload)
    outcomes = hash_paths(paths, exec_bits=0, follow=True)

    def listing(distribution: Distribution) -> Listing | SwhidError:
        files = {}
        for path, place in distribution.payload.items():
            outcome = outcomes[_joined(distribution.site, path)]
            if isinstance(outcome, str):
                return unreadable(distribution.on_disk(path), outcome)
            if outcome == filehash.SPECIAL:
                files[place] = SPECIAL_NODE
            elif outcome not in (filehash.ABSENT, filehash.DIRECTORY):
                files[place] = node(FILE, id_of(outcome))
        return files

    return [listing(distribution) for distribution in distributions]


def _joined(site: bytes, path: bytes) -> bytes:
    return path if path.startswith(b"/") else site + b"/" + path
