"""Determines a library's licence as an SPDX expression, from its metadata or from its licence files.

The result ends up in SBOMs, so these functions do not guess. They return None if the licence is unknown or ambiguous.
"""

from __future__ import annotations

import os
import posixpath
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Literal

from ..core.file_names import is_licence_file
from ..core.limits import FileRefused
from ..core.names import join
from ..lockfile.syntax import encoding_of
from .licence_texts import has_same_terms, is_apache_notice
from .model import Directory
from .restrictions import has_known_restriction

# The licence of a text with an added restriction on use. If it were None, a manifest, the catalogue or a release would
# fill the gap with the unrestricted licence that the text is based on.
RESTRICTED = "LicenseRef-restricted"
_MAX_TEXT_SIZE = 100_000
_MAX_EXPRESSION_LENGTH = 300
_MAX_LICENCE_NAMES = 30
# The Apache licence without its appendix has a length between these.
_MIN_APACHE_LENGTH = 9000
_MAX_APACHE_LENGTH = 11_000
# Matches an SPDX expression that already declares a restriction, such as `CC-BY-NC-4.0` or `BUSL-1.1`.
_RESTRICTED_EXPRESSION = (
    r"LicenseRef-|-N[CD]-|No-Nuclear|No-Military|\b(?:JSON|BUSL|SSPL|Elastic|FSL|SUL|PolyForm|Hippocratic)\b"
)
_FILLER_WORDS = ("", "the", "license", "licence", "version")
# Group 1 is a copyright line or a title such as `The MIT License (MIT)`. The group is optional for speed: a run of
# blank lines is then scanned once, and not again from each of its lines.
_NOTICE = r"(?im)^[\W_]*((?:copyright (\(c\)|©|\d)|all rights reserved|(the )?(mit|isc) licen[cs]e\b.{0,8}$).*)?"
# The PyPI classifiers that specify exactly one licence and version.
_CLASSIFIERS = {
    "MIT License": "MIT",
    "MIT No Attribution License (MIT-0)": "MIT-0",
    "ISC License (ISCL)": "ISC",
    "Mozilla Public License 2.0 (MPL 2.0)": "MPL-2.0",
    "Python Software Foundation License": "PSF-2.0",
    "The Unlicense (Unlicense)": "Unlicense",
    "Zero-Clause BSD (0BSD)": "0BSD",
    "Boost Software License 1.0 (BSL-1.0)": "BSL-1.0",
    "GNU General Public License v2 or later (GPLv2+)": "GPL-2.0-or-later",
    "GNU General Public License v3 or later (GPLv3+)": "GPL-3.0-or-later",
    "GNU Lesser General Public License v3 or later (LGPLv3+)": "LGPL-3.0-or-later",
}


def spdx_expression(text: str) -> str | None:
    """Return an SPDX expression in canonical form, or None if it is invalid.

    Two common misspellings are accepted: `Apache License, Version 2.0`, and a trailing "License" as in `MIT License`.
    """
    from packaging.licenses import InvalidLicenseExpression, canonicalize_license_expression

    if not 0 < len(text) <= _MAX_EXPRESSION_LENGTH:
        return None
    text = re.sub(r"(?i)\bApache[ ,]+(?:License[ ,]+)?(?:Version )?2(?:\.0)?\b", "Apache-2.0", text)
    text = re.sub(r"(?i) licen[cs]e$", "", text)
    try:
        expression = canonicalize_license_expression(text)
    except InvalidLicenseExpression:
        return None
    return re.sub(r"^\(([^()]*)\)$", r"\1", expression)  # drop brackets around the whole expression


def from_words(text: str) -> str | None:
    """Return the SPDX expression for an informal name, such as `BSD 3-clause`, `MPL v2.0` or `3-clause BSD`.

    Return None for an ambiguous name, such as `BSD` or `GPL v2`.
    """
    if len(text) > _MAX_EXPRESSION_LENGTH:
        return None
    words = [word for word in re.split(r"[\s,-]+", text) if word.lower() not in _FILLER_WORDS]
    identifier = "-".join(words)
    identifier = re.sub(r"(?i)-v(?=\d)", "-", identifier)  # MPL-v2.0 → MPL-2.0
    identifier = re.sub(r"(?i)^(\d-clause)-(bsd)$", r"\2-\1", identifier)  # 3-clause-BSD → BSD-3-clause
    return spdx_expression(text.strip()) or spdx_expression(identifier)


def from_list(names: Sequence[object], operator: Literal["AND", "OR"] | None) -> str | None:
    """Return the SPDX expression for a manifest's list of licence names, or None if any name is not recognised.

    `operator` is None if the format does not define whether several licences apply together or as a choice. The result
    is then None unless the list has only one licence.
    """
    licences: list[str] = []
    for name in names[:_MAX_LICENCE_NAMES]:
        licence = from_words(name) if isinstance(name, str) else None
        if licence is None:
            return None
        if licence not in licences:
            licences.append(licence)
    if len(licences) == 1:
        return licences[0]
    if operator is None or len(names) >= _MAX_LICENCE_NAMES:
        return None
    operands = [f"({licence})" if " " in licence else licence for licence in licences]
    return spdx_expression(f" {operator} ".join(operands))


def from_classifiers(classifiers: list[str]) -> str | None:
    """Return the licence that a Python package's classifiers specify, or None unless they specify exactly one."""
    names = {classifier.rpartition(" :: ")[2] for classifier in classifiers if classifier.startswith("License ::")}
    names.discard("OSI Approved")
    return _CLASSIFIERS.get(names.pop()) if len(names) == 1 else None


def from_files(directory: Directory, paths: Iterable[bytes]) -> str | None:
    """Return the licence that all the licence files at these paths contain, or RESTRICTED if any is restricted.

    Return None if the files differ, because their texts do not state whether they apply together or as a choice.
    """
    # A file that contains a single word is a link to another file.
    texts = [data for data in _read_licence_files(directory, paths) if len(data.split()) > 1]
    licences = {from_text(data) for data in texts}
    if RESTRICTED in licences:
        return RESTRICTED
    return licences.pop() if len(licences) == 1 else None


def declared_or_restricted(declared: str, directory: Directory, paths: Iterable[bytes]) -> str:
    """Return the declared licence, or RESTRICTED if a licence file has a well-known restriction that it does not name.

    A manifest often keeps the name of the licence that a restriction was added to.
    """
    if re.search(_RESTRICTED_EXPRESSION, declared):
        return declared
    if any(has_known_restriction(_decode(data)) for data in _read_licence_files(directory, paths)):
        return RESTRICTED
    return declared


def _read_licence_files(directory: Directory, paths: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the content of each licence file that is one of `paths`, or is directly in one or in its `licenses`."""
    candidates = list(paths)
    for path in paths:
        for parent in (path, join(path, b"licenses")):
            candidates.extend(join(parent, child) for child in directory.children.get(parent, ()))
    for name in candidates:
        if name in directory.files and is_licence_file(posixpath.basename(name)):
            yield _read_or_empty(directory, name)


def _read_or_empty(directory: Directory, name: bytes) -> bytes:
    try:
        return directory.read(name) or b""
    except FileRefused:  # the file is too large to be a well-known licence
        return b""


def _decode(data: bytes) -> str:
    """Return a licence file's text, or an empty string if it is too large to be a well-known licence."""
    if len(data) > _MAX_TEXT_SIZE:
        return ""
    return data.decode(encoding_of(data), "replace")


def from_text(data: bytes) -> str | None:
    """Return the well-known licence that a file holds, RESTRICTED, or None for any other text."""
    text = _decode(data)
    if has_known_restriction(text):
        return RESTRICTED
    licence = _closest_licence(text)
    if licence and has_same_terms(text, licence):
        return licence
    return None


def _closest_licence(text: str) -> str | None:
    """Return the well-known licence that a text resembles. It may still have other terms."""
    if is_apache_notice(text):
        return "Apache-2.0"
    # The Apache licence is shipped with or without its appendix.
    has_apache_title = re.match(r"\s*Apache License\s+Version 2\.0, January 2004", text)
    if has_apache_title and _MIN_APACHE_LENGTH < len(text) < _MAX_APACHE_LENGTH:
        return "Apache-2.0"
    # Without titles and copyright lines, most libraries have one of a few texts, so the cache is effective.
    terms = re.sub(_NOTICE, lambda match: "" if match[1] else match[0], text).strip()
    # `identify` takes quadratic time on long runs of whitespace.
    terms = re.sub(r"\s{40,}", lambda gap: "\n" if "\n" in gap[0] else " ", terms)
    # `identify` drops each line that starts with "copyright", so wrapping can matter. Try again with a single line.
    return _identify_licence(terms) or _identify_licence(". " + " ".join(terms.split()))


@lru_cache(maxsize=64)
def _identify_licence(text: str) -> str | None:
    """Return the SPDX id that the `identify` library finds for a text. The library accepts only a file's path."""
    from identify.identify import license_id

    if not text:
        return None
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        path = os.path.join(scratch, "licence")
        with open(path, "w", encoding="utf-8") as file:
            file.write(text)
        return license_id(path)
