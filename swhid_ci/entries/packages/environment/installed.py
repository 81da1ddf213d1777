"""Reads the distributions that are installed in a site-packages directory, and hashes their files.

Each distribution has a NAME-VERSION.dist-info directory. Its RECORD is a CSV file with a row for each installed file:

    requests/api.py,sha256=_Zb9Oa7tzVIizTKwFrPjDEY9ejtm_OnSRERnADxGsQs,6449

Whoever can edit a file can edit RECORD too. So the id takes only the paths from RECORD, and hashes the real bytes.

That id is the SWHID of the distribution's payload: the files that its wheel shipped, each under a payload path that
does not depend on the installer. A site is a site-packages directory.
"""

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
from ....ecosystem_base.model import ManifestError, field, is_encodable, json_table
from ....errors import SwhidError
from ....files import filehash
from ....files.disk import digest_of, open_regular, read_within_limit, relative_to, unreadable_error
from ....files.parallel import hash_paths
from ..payload import SHEBANG_BYTES, PayloadLayout, is_rewritten_script, parse_headers, platform_key
from .schemes import DATA_DIRECTORIES, InstallScheme

_METADATA_SUFFIXES = (b".dist-info", b".egg-info", b".egg-link")
_RECORD_ALGORITHMS = ("sha256", "sha384", "sha512")
_SHA256_HEX_LENGTH = 64


class Distribution:
    """One installed distribution. Its paths are relative to `site`, as they are in RECORD."""

    def __init__(self, site: bytes, info_directory: bytes, is_target: bool = False) -> None:
        self.site = site
        self.info_directory = info_directory
        self._scheme = InstallScheme(site, is_target)
        with self._limit_errors_for(b"METADATA"):
            self.metadata = parse_headers(self.read_info_file(b"METADATA") or self.read_info_file(b"PKG-INFO"))

        # If the metadata lacks the name or the version, take it from the directory's name.
        stem = to_text(info_directory.rpartition(b".")[0])
        fallback_name, *other_parts = re.split(r"-(?=\d)", stem)
        fallback_version = other_parts[0] if other_parts else ""
        names = self.metadata["name"]
        versions = self.metadata["version"]
        self.name = normalise_package_name(names[0] if names else fallback_name)
        self.version = versions[0] if versions else fallback_version

    def on_disk(self, path: bytes) -> bytes:
        """Return the absolute form of a path from the site."""
        return os.path.normpath(os.path.join(self.site, path))

    def read_info_file(self, name: bytes) -> bytes:
        """Return the contents of a file in the .dist-info directory, or b"" if it is absent."""
        with self._limit_errors_for(name):
            data = read_within_limit(self._info_file_path(name)) or b""
            check_size(data)
        return data

    def _info_file_path(self, name: bytes) -> bytes:
        return b"/".join((self.site, self.info_directory, name))

    def _limit_errors_for(self, name: bytes) -> AbstractContextManager[None]:
        """Return a context in which an exceeded size limit is reported against this .dist-info file."""
        return limits.report_limits_for(self._info_file_path(name), "reinstall that package")

    @cached_property
    def platform(self) -> str:
        """Return the tags of the wheel that was installed, such as `py3-none-any`."""
        with self._limit_errors_for(b"WHEEL"):
            return platform_key(self.read_info_file(b"WHEEL"))

    @property
    def installer(self) -> str:
        """Return the name of the tool that installed it, such as "pip", or "" if that was not recorded."""
        return to_text(self.read_info_file(b"INSTALLER")).strip().lower()

    @cached_property
    def direct_url(self) -> str | None:
        """Return the URL that it was installed from, in pip's syntax and without credentials.

        None means that it came from an index. A bare `file:` means that it did not, but the recorded URL is unusable.
        """
        data = self.read_info_file(b"direct_url.json")
        if not data:
            return None
        try:
            with self._limit_errors_for(b"direct_url.json"):
                limits.LIST_SIZE.check(len(data))
                origin = json_table(to_text(data))
        except ManifestError:
            origin = {}

        url = without_credentials(field(origin, str, "url"))
        vcs = field(origin, str, "vcs_info", "vcs")
        if vcs:
            commit = field(origin, str, "vcs_info", "commit_id")
            url = f"{vcs}+{url}@{commit}"
        subdirectory = field(origin, str, "subdirectory")
        if subdirectory:
            url += f"#subdirectory={subdirectory}"
        url = url.replace(" ", "%20")
        if re.fullmatch(r"[a-z+]+:\S*", url) and is_encodable(url):
            return url
        return "file:"

    @property
    def was_built_from_source(self) -> bool:
        """Return whether it was built from an sdist or a checkout, so that its bytes may differ on each install."""
        if self.direct_url and not self.direct_url.endswith(".whl"):
            return True
        # Published Linux wheels are tagged manylinux or musllinux, so a plain `linux` tag means a local build.
        return bool(self.read_info_file(b"uv_build.json")) or "-linux_" in self.platform

    @cached_property
    def uncheckable_reason(self) -> str | None:
        """Return why its files cannot be checked, or None if they can."""
        is_editable = re.search(rb'"editable"\s*:\s*true', self.read_info_file(b"direct_url.json"))
        if is_editable or self.info_directory.endswith(b".egg-link"):
            return "it is an editable install, so its code is outside the environment"
        if not self.record:
            return "it has no readable RECORD, so its files are unknown"
        return None

    @cached_property
    def record(self) -> dict[bytes, str]:
        """Map the installed path of each file in RECORD to the hash that RECORD claims, such as `sha256=...`."""
        return {self._scheme.installed_path(path): claimed for path, claimed in self._record_rows.items()}

    @cached_property
    def _record_rows(self) -> dict[bytes, str]:
        """Map each path, as RECORD lists it, to its claimed hash. A malformed RECORD counts as empty."""
        with self._limit_errors_for(b"RECORD"), suppress(csv.Error):
            hashes = {}
            for row in record_reader(to_text(self.read_info_file(b"RECORD"))):
                if not row or not row[0] or "\0" in row[0]:
                    continue
                path = self._normalise_path(to_bytes(row[0]))
                hashes[path] = row[1] if len(row) > 1 else ""
            return hashes
        return {}

    def _normalise_path(self, path: bytes) -> bytes:
        """Return the shortest spelling of a path in RECORD, relative to the site if the file is in it."""
        if os.name == "nt":
            path = path.replace(b"\\", b"/")
        # Almost every path is normal already, and this test is much faster than normalising it.
        if b"./" not in path and b"//" not in path and not os.path.isabs(path) and not path.endswith(b"/"):
            return path
        return relative_to(self.on_disk(path), self.site) or posixpath.normpath(path)

    @cached_property
    def payload(self) -> dict[bytes, bytes]:
        """Map the installed path of each file that the id covers to its payload path."""
        payload = {}
        for path, payload_path in self._payload_with_rewritten_scripts.items():
            is_installed_script = path != payload_path and self._layout.is_script(payload_path)
            if is_installed_script and self._has_rewritten_shebang(path):
                continue
            payload[path] = payload_path
        return payload

    @cached_property
    def _layout(self) -> PayloadLayout:
        with self._limit_errors_for(b"entry_points.txt"):
            return PayloadLayout(self.info_directory, self.read_info_file(b"entry_points.txt"))

    @cached_property
    def _payload_with_rewritten_scripts(self) -> dict[bytes, bytes]:
        """Map installed paths to payload paths, before scripts with a rewritten shebang are left out."""
        layout = self._layout
        scheme = self._scheme
        # uv's --target mixes data directories with the modules. A directory with an __init__.py is a package, though.
        data_directories: tuple[bytes, ...] = ()
        if scheme.is_target and self.installer == "uv":
            data_directories = tuple(
                directory for directory in DATA_DIRECTORIES if directory + b"__init__.py" not in self._record_rows
            )
        outside_prefixes = (b"../", b"/", *data_directories)

        installed_paths = {}  # by payload path
        for recorded_path in self._record_rows:
            path = scheme.installed_path(recorded_path)
            payload_path = path
            is_outside_site = recorded_path.startswith(outside_prefixes) or os.path.isabs(recorded_path)
            if is_outside_site:
                prefix_path = scheme.posix_prefix_path(path, self.name)
                if prefix_path:
                    payload_path = layout.from_prefix_path(prefix_path)

            # A forged RECORD could list a clean copy that never runs in place of the edited file that does. So a file
            # that is where no installer would put it gets a payload path that no wheel can have, which changes the id.
            if is_outside_site != layout.is_data(payload_path) or payload_path in installed_paths:
                payload_path = b"../" + path
            if not layout.is_excluded(payload_path):
                installed_paths[payload_path] = path
        return {path: payload_path for payload_path, path in installed_paths.items()}

    def _has_rewritten_shebang(self, path: bytes) -> bool:
        try:
            with open_regular(self.on_disk(path)) as script:
                return is_rewritten_script(script.read(SHEBANG_BYTES))
        except SwhidError:
            return False  # the file stays in the payload, and hashing it reports the problem

    def recorded_sha256(self, path: bytes) -> str | None:
        """Return the SHA-256 that RECORD claims for a file, in hex, or None if it has no valid one."""
        algorithm, _, digest = self.record.get(path, "").partition("=")
        if algorithm != "sha256":
            return None
        if len(digest) == _SHA256_HEX_LENGTH:
            return digest
        try:
            return urlsafe_b64decode(digest + "==").hex()
        except ValueError:
            return None

    def differences_from_record(self, prefix: bytes = b"") -> list[Change]:
        """Return the files that are missing or do not match their hash in RECORD, of those that start with `prefix`.

        A match proves nothing, but unless RECORD was rewritten too, a mismatch identifies the edited file.
        """
        changes = []
        # Rewritten scripts are included, or replacing a binary with such a script would drop it from the payload.
        paths = sorted(path for path in self._payload_with_rewritten_scripts if path.startswith(prefix))
        for path in paths:
            algorithm, _, digest = self.record[path].partition("=")
            file = self.on_disk(path)
            if os.path.isfile(file):
                if algorithm in _RECORD_ALGORITHMS and not _matches_digest(file, algorithm, digest):
                    changes.append(Change(to_text(path), "modified"))
            elif digest or not os.path.isdir(file):  # RECORD may list a directory, with no hash
                changes.append(Change(to_text(path), "type" if os.path.exists(file) else "removed"))
        return changes


def _matches_digest(path: bytes, algorithm: str, claimed: str) -> bool:
    """Compare a file with a digest from RECORD. The specification uses base64, but some build tools write hex."""
    with open_regular(path) as stream:
        digest = digest_of(stream, algorithm)
    return claimed.rstrip("=") in (urlsafe_b64encode(digest).decode().rstrip("="), digest.hex())


def list_site(site: bytes) -> list[bytes]:
    """Return the sorted names of the files and directories directly in a site."""
    try:
        return sorted(os.listdir(site))
    except OSError as error:
        raise unreadable_error(site, error.strerror) from None


def distributions_in(sites: list[bytes], is_target: bool = False) -> list[Distribution]:
    """Return the distributions in these sites, in import order. Several may have the same name."""
    distributions = []
    for site in sites:
        candidates = []
        dist_info_names = set()
        for name in list_site(site):
            # An interrupted pip leaves what it was removing under names that start with a tilde.
            if name.endswith(_METADATA_SUFFIXES) and not name.startswith(b"~"):
                distribution = Distribution(site, name, is_target)
                candidates.append(distribution)
                if name.endswith(b".dist-info"):
                    dist_info_names.add(distribution.name)

        for distribution in candidates:
            # Debian ships some packages with an .egg-info as well as a .dist-info.
            is_duplicate = distribution.info_directory.endswith(b".egg-info") and distribution.name in dist_info_names
            if not is_duplicate:
                distributions.append(distribution)
    return distributions


def hash_payloads(distributions: list[Distribution]) -> list[Listing | SwhidError]:
    """Hash the payload of each distribution, following links, and return a listing for each by payload path.

    A distribution with an unreadable file gets an error in place of its listing, so the others can still be checked.
    """
    # All files are hashed in one batch, so that the work can be done in parallel.
    paths = (_absolute(distribution.site, path) for distribution in distributions for path in distribution.payload)
    outcomes = hash_paths(paths, exec_bits=0, follow=True)

    def listing_of(distribution: Distribution) -> Listing | SwhidError:
        files = {}
        for path, payload_path in distribution.payload.items():
            outcome = outcomes[_absolute(distribution.site, path)]
            if isinstance(outcome, str):  # the reason why the file could not be read
                return unreadable_error(distribution.on_disk(path), outcome)
            if outcome == filehash.SPECIAL:
                files[payload_path] = SPECIAL_NODE
            elif outcome not in (filehash.ABSENT, filehash.DIRECTORY):
                # The mode is always that of a plain file, because pip and uv disagree on executable bits.
                files[payload_path] = node(FILE, id_of(outcome))
        return files

    return [listing_of(distribution) for distribution in distributions]


def _absolute(site: bytes, path: bytes) -> bytes:
    """Join a path to its site without `os.path`, which is too slow to call for every file."""
    return path if path.startswith(b"/") else site + b"/" + path
