"""Finds libraries by the `.dist-info` directories that `pip install --target` leaves next to their modules.

In `idna-3.10.dist-info`, METADATA gives the name, version and licence as email headers. RECORD is a CSV file whose
first column lists the installed files.
"""

from __future__ import annotations

import csv
import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from email.message import Message
from email.parser import HeaderParser

from ...core.directories import directories_above, outermost_ancestor_finder
from ...core.names import join, normalise_package_name, to_bytes, to_text
from ...ecosystem_base.bounds import check_line_based, record_reader
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.licences import from_classifiers, spdx_expression
from ...ecosystem_base.model import Directory, Library, ManifestError, author_name, validate_identity
from ...lockfile.model import Identity
from .modules import find_by_name

_SUPPLIER_HEADERS = ("Author", "Author-email", "Maintainer", "Maintainer-email")


def libraries(directory: Directory) -> Iterator[Library]:
    """Yield a library for each `.dist-info` directory. Its key is its name, below the directory it is installed in."""
    recorded_files = {}
    for path in directory.directories_containing(b"METADATA"):
        if path.endswith(b".dist-info") and not is_fixture(path):
            recorded_files[path] = _read_record(directory, path)
    owner_counts: Counter[bytes] = Counter()  # how many distributions have files in each directory
    for files in recorded_files.values():
        owner_counts.update(directories_above(files))

    for dist_info, files in recorded_files.items():
        identity = directory.parsed(dist_info + b"/METADATA", parse_identity)
        if identity is None:
            continue
        install_root = posixpath.dirname(dist_info)
        module_paths = _owned_paths(files, install_root, owner_counts) - {dist_info}
        if not module_paths:
            module_paths = set(find_by_name(directory, identity.name, parent=install_root))
        paths = tuple(sorted({dist_info, *module_paths}))
        # pip writes direct_url.json for an install from a path or a URL. PyPI has no local versions such as 1.0+ours.
        is_public = dist_info + b"/direct_url.json" not in directory.files and "+" not in (identity.version or "")
        key = to_text(join(install_root, to_bytes(normalise_package_name(identity.name))))
        yield Library(key, identity, paths, "pypi" if is_public else None)


def _owned_paths(files: list[bytes], install_root: bytes, owner_counts: Counter[bytes]) -> set[bytes]:
    """Return, for each file, its outermost directory that no other distribution uses, or else the file itself."""
    outermost_unshared = outermost_ancestor_finder(
        lambda path: len(path) > len(install_root) and owner_counts[path] == 1
    )
    return {outermost_unshared(file) or file for file in files}


def _read_record(directory: Directory, dist_info: bytes) -> list[bytes]:
    """Return the existing files that a RECORD lists, except for the launcher scripts in `bin`.

    RECORD is used only to find which library a file belongs to. Its hashes are ignored, because `prove` checks content.
    """
    recorded_paths = directory.parsed(dist_info + b"/RECORD", _parse_record) or []
    install_root = posixpath.dirname(dist_info)
    launcher_prefix = join(install_root, b"bin/")
    files = (join(install_root, to_bytes(path.replace("\\", "/"))) for path in recorded_paths)
    return [file for file in files if file in directory.files and not file.startswith(launcher_prefix)]


def _parse_record(text: str) -> list[str]:
    reader = record_reader(text)
    try:
        return [row[0] for row in reader if row]
    except csv.Error:
        raise ManifestError(reader.line_num, "this is not valid CSV") from None


def parse_headers(text: str) -> Message:
    """Parse the headers of a METADATA or PKG-INFO file."""
    headers = text.lstrip()
    # Cut off the long description, which the parser would otherwise read line by line.
    blank_line = re.search(r"\n\r?\n|\r\r", headers)
    if blank_line:
        headers = headers[: blank_line.start()]
    check_line_based(headers)
    # The parser fails on text that mixes undecodable bytes with other non-ASCII characters.
    return HeaderParser().parsestr(to_bytes(headers).decode("utf-8", "replace"))


def parse_identity(text: str) -> Identity:
    """Return the name, version, licence and supplier in a METADATA or PKG-INFO file."""
    metadata = parse_headers(text)

    def header(key: str) -> str:
        value = str(metadata.get(key, "")).strip()
        return "" if value == "UNKNOWN" else value  # setuptools used to write this for a missing value

    if not header("Name") or not header("Version"):
        raise ManifestError(1, "the Name or Version field is missing")
    licence = (
        spdx_expression(header("License-Expression"))
        or spdx_expression(header("License"))
        or from_classifiers([str(classifier) for classifier in metadata.get_all("Classifier", ())])
    )
    supplier = None
    for key in _SUPPLIER_HEADERS:
        supplier = author_name(header(key))
        if supplier:
            break
    return validate_identity(Identity(header("Name"), header("Version"), None, licence, supplier, found_by="dist-info"))
