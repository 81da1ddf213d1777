"""Reads the packaging metadata of a Python source tree: PKG-INFO, pyproject.toml and setup.cfg.

A library that was copied by hand often includes these files. They do not prove which release it is, so the version
becomes a `stated_version` and the repository's URL becomes a `lead` (a suggested upstream).
"""

from __future__ import annotations

import configparser
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from ...core.limits import report_limits_for
from ...core.names import join
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.licences import from_classifiers, spdx_expression
from ...ecosystem_base.model import (
    Directory,
    ManifestError,
    author_name,
    decode_manifest,
    field,
    toml_table,
    validate_identity,
)
from ...ecosystem_base.repository_urls import git_lead
from ...lockfile.model import Identity
from . import dist_info

# Patterns for the labels of a project's own links, best first. Other links may be to sponsors or to a fork's origin.
_OWN_LINK_LABELS = ("source|repo|code|git", "home|^url$", "download|tracker|issue|bug|change|release")
_BUILD_FILES = {b"pyproject.toml", b"setup.py", b"setup.cfg"}
_MAX_SETUP_CFG_LINES = 2000
_MAX_SETUP_CFG_LINE_LENGTH = 2000


def read_identity(directory: Directory, path: bytes) -> Identity | None:
    """Return the identity that the source tree at `path` declares, or None if it declares none.

    The first metadata file provides the identity. Later files fill in a missing version or lead.
    """
    merged: Identity | None = None
    for file_name, parse in _PARSERS.items():
        identity = directory.parsed_once(join(path, file_name), parse)
        if identity is None:
            continue
        if merged is None:
            merged = identity._replace(found_by=file_name.decode())
        else:
            version = merged.stated_version or identity.stated_version
            merged = merged._replace(stated_version=version, lead=merged.lead or identity.lead)
    return merged


def read_name(directory: Directory, path: bytes) -> str | None:
    """Return the name of the project at `path`, or None. Unreadable files are skipped without a warning."""
    for file_name, parse in _PARSERS.items():
        file = join(path, file_name)
        if file not in directory.files:
            continue
        with suppress(ManifestError), report_limits_for(file):
            identity = parse(decode_manifest(directory.read(file) or b""))
            if identity:
                return identity.name
    return None


def is_source_tree(directory: Directory, path: bytes) -> bool:
    """Return whether `path` is a directory that is built into a distribution, rather than imported."""
    return not _BUILD_FILES.isdisjoint(directory.children.get(path, ()))


def _parse_pkg_info(text: str) -> Identity | None:
    """Return what a `PKG-INFO` file states about its project."""
    identity = dist_info.parse_identity(text)
    metadata = dist_info.parse_headers(text)
    links = {}
    for project_url in metadata.get_all("Project-URL", ()):  # as in "Source, https://github.com/kjd/idna"
        label, _, url = str(project_url).partition(",")
        links[label] = url
    for label in ("Home-page", "Download-URL"):
        links[label] = str(metadata.get(label, ""))
    return identity._replace(version=None, stated_version=identity.version, lead=_repository_lead(links))


def _parse_pyproject(text: str) -> Identity | None:
    """Return the identity in the standard `[project]` table, or else in Poetry's table."""
    document = toml_table(text)
    table = field(document, dict, "project") or field(document, dict, "tool", "poetry")
    links = dict(field(table, dict, "urls"))
    for label in ("repository", "homepage"):
        if label in table:
            links[label] = table[label]
    # An author is a string for Poetry, and a table otherwise.
    authors = (field(author, str) or field(author, str, "name") for author in field(table, list, "authors"))
    identity = _make_identity(field(table, str, "name"), field(table, str, "version"), links, authors)
    if identity is None:
        return None
    licence = field(table, str, "license") or field(table, str, "license", "text")
    classifiers = [str(classifier) for classifier in field(table, list, "classifiers")]
    return identity._replace(license=spdx_expression(licence) or from_classifiers(classifiers))


def _parse_setup_cfg(text: str) -> Identity | None:
    """Return what the `[metadata]` section of a `setup.cfg` states about its project."""
    table = _metadata_section(text)
    links = {}
    for line in table.get("project_urls", "").splitlines():  # as in "Source = https://github.com/kjd/idna"
        label, _, url = line.partition("=")
        links[label] = url
    for label in ("url", "home_page", "download_url"):
        links[label] = table.get(label, "")
    licence = spdx_expression(table.get("license", "")) or from_classifiers(table.get("classifiers", "").splitlines())
    identity = _make_identity(table.get("name", ""), table.get("version", ""), links, [table.get("author", "")])
    if identity is None:
        return None
    return identity._replace(license=licence)


def _metadata_section(text: str) -> dict[str, str]:
    """Return the `[metadata]` section of a setup.cfg, with `_` in place of `-` in its keys."""
    check_line_based(text)
    # The parser's time is quadratic in the length of a run of spaces, and in the number of invalid lines. So collapse
    # spaces other than indentation, and limit the input.
    lines = text.splitlines()[:_MAX_SETUP_CFG_LINES]
    lines = [re.sub(r"(?<=\S)[^\S\n]+", " ", line[:_MAX_SETUP_CFG_LINE_LENGTH]) for line in lines]
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        parser.read_file(lines)
    except configparser.Error as error:
        # Depending on its class, the error has one line number or a list of numbered lines.
        line_number = getattr(error, "lineno", None) or getattr(error, "errors", [(1, "")])[0][0]
        raise ManifestError(line_number, "expected a [section] or `key = value`") from None
    if not parser.has_section("metadata"):
        return {}
    return {key.replace("-", "_"): value for key, value in parser["metadata"].items()}


def _make_identity(name: str, version: str, links: dict[str, str], authors: Iterable[str]) -> Identity | None:
    """Return an identity from a project's fields, or None if it has no name."""
    name = name.strip()
    if not name:
        return None
    if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
        raise ManifestError(1, "the project name may contain only letters, digits and . _ -")
    version = version.strip()
    # The version may instead be computed during the build, as in `attr: lib.__version__`.
    stated_version = version if re.fullmatch(r"v?\d[\w.!+-]{0,100}", version) else None
    supplier = None
    for author in authors:
        supplier = author_name(author)
        if supplier:
            break
    return validate_identity(
        Identity(name, supplier=supplier, stated_version=stated_version, lead=_repository_lead(links))
    )


def _repository_lead(links: dict[str, str]) -> str | None:
    """Return the URL of the project's own git repository, given its links by label, or None if there is none."""
    for pattern in _OWN_LINK_LABELS:
        for label, url in links.items():
            if re.search(pattern, label.lower()):
                lead = git_lead(str(url))
                if lead:
                    return lead
    return None


_PARSERS: dict[bytes, Callable[[str], Identity | None]] = {
    b"PKG-INFO": _parse_pkg_info,
    b"pyproject.toml": _parse_pyproject,
    b"setup.cfg": _parse_setup_cfg,
}
