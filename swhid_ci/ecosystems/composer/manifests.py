"""Parses Composer's three JSON files.

- `composer.json` describes one package or project: its name, its requirements and its vendor directory.
- `composer.lock` lists the exact packages that Composer would install.
- `vendor/composer/installed.json` lists the packages that it did install, in almost the same format.

In the two lists, a package looks like this. `source` is its repository, and `dist` is its archive:

    {"name": "psr/log", "version": "3.0.0", "install-path": "../psr/log", "installation-source": "dist",
     "source": {"type": "git", "url": "...", "reference": "COMMIT"},
     "dist": {"type": "zip", "url": "...", "reference": "COMMIT"}}
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ...core import limits
from ...ecosystem_base.licences import from_list
from ...ecosystem_base.model import ManifestError, author_name, field, json_table
from ...ecosystem_base.notes import clean_name, identity_from_note, valid_ref
from ...ecosystem_base.repository_urls import git_lead
from ...lockfile.model import Identity

COMPOSER_JSON = b"composer.json"
COMPOSER_LOCK = b"composer.lock"
INSTALLED_JSON = b"composer/installed.json"  # relative to the vendor directory
CHECKOUT_REF = "source"  # the `ref` that the lock records for a package that was checked out, not unpacked
PACKAGE_NAME = r"[A-Za-z0-9][\w.-]{0,200}/\w[\w.-]{0,200}"  # owner/name
# A package's `notification-url` shows its registry, to which Composer reports each download. Mirrors keep the URL.
_PUBLIC_REGISTRY = r"https?://(?:repo\.)?packagist\.org/.*"


class Package(NamedTuple):
    """One package in installed.json or composer.lock."""

    identity: Identity
    install_path: str  # relative to `vendor/composer`; empty if it is not stated
    is_public: bool  # it comes from packagist.org
    is_from_path: bool  # it comes from a local directory
    is_checkout: bool  # it was cloned from `source` rather than unpacked from `dist`
    commit: str  # empty if it is unknown


class PackageList(NamedTuple):
    """The content of installed.json or composer.lock."""

    packages: list[Package]
    has_dev_packages: bool  # false after `composer install --no-dev`


class Manifest(NamedTuple):
    """The content of a composer.json."""

    identity: Identity | None  # None if it has no valid name
    vendor_dir: str
    requirements: frozenset[str]  # package names, in lower case
    dev_requirements: frozenset[str]

    @property
    def all_requirements(self) -> frozenset[str]:
        """The requirements, including those for development only."""
        return self.requirements | self.dev_requirements


def parse_package_list(text: str) -> PackageList:
    """Parse installed.json or composer.lock. Metapackages are omitted, because they have no files."""
    if text.lstrip().startswith("["):  # Composer 1 wrote installed.json as a bare list
        text = f'{{"packages": {text}}}'
    document = json_table(text)
    if not isinstance(document.get("packages"), list):
        raise ManifestError(1, 'expected a "packages" list')
    tables = document["packages"] + field(document, list, "packages-dev")
    limits.RECORDED_LIBRARIES.check(len(tables))
    packages = [_parse_package(table) for table in tables if field(table, str, "type") != "metapackage"]
    return PackageList(packages, has_dev_packages=document.get("dev") is not False)


def _parse_package(table: object) -> Package:
    """Return the package that a JSON object describes. Raise ManifestError if it has no valid name."""
    name = field(table, str, "name")
    if not is_package_name(name):
        raise ManifestError(1, "a package has no name of the form owner/name")
    identity = Identity(name, clean_name(field(table, str, "version")), found_by="composer")

    # The lead is the suggested upstream, which `prove` tries to confirm.
    source = field(table, dict, "source")
    if field(source, str, "type") == "git":
        lead = git_lead(field(source, str, "url"), is_known_to_be_git=True)
        if lead:
            identity = identity._replace(lead=lead, lead_ref=valid_ref(field(source, str, "reference")))

    is_from_path = field(table, str, "dist", "type") == "path"
    is_on_packagist = bool(re.fullmatch(_PUBLIC_REGISTRY, field(table, str, "notification-url")))
    return Package(
        identity=_with_licence_and_supplier(identity, table),
        install_path=field(table, str, "install-path"),
        is_public=is_on_packagist and not is_from_path,
        is_from_path=is_from_path,
        is_checkout=is_checkout(table),
        commit=commit_of(table),
    )


def is_checkout(package: object) -> bool:
    """Return whether a package in installed.json was cloned from its repository rather than unpacked."""
    return field(package, str, "installation-source") == "source"


def commit_of(package: object) -> str:
    """Return the commit of a package in a package list, or an empty string if its reference is not a full commit id."""
    reference = field(package, str, "dist", "reference") or field(package, str, "source", "reference")
    return reference if re.fullmatch("[0-9a-f]{40}", reference) else ""


def parse_manifest(text: str) -> Manifest:
    """Parse a composer.json."""
    document = json_table(text)
    return Manifest(
        identity=_manifest_identity(document),
        vendor_dir=field(document, str, "config", "vendor-dir") or "vendor",
        requirements=frozenset(name.lower() for name in field(document, dict, "require")),
        dev_requirements=frozenset(name.lower() for name in field(document, dict, "require-dev")),
    )


def parse_identity(text: str) -> Identity:
    """Return the package that a composer.json describes. Raise ManifestError if it has no valid name."""
    identity = parse_manifest(text).identity
    if identity is None:
        raise ManifestError(1, "expected a name of the form owner/name")
    return identity


def is_package_name(name: str) -> bool:
    """Return whether a name has the form `owner/name`, unlike requirements such as `php` and `ext-json`."""
    return bool(re.fullmatch(PACKAGE_NAME, name, re.ASCII))


def _manifest_identity(document: dict[str, Any]) -> Identity | None:
    name = field(document, str, "name")
    if not is_package_name(name):
        return None
    lead = git_lead(field(document, str, "support", "source")) or git_lead(field(document, str, "homepage"))
    identity = identity_from_note(COMPOSER_JSON.decode(), name, field(document, str, "version"), lead=lead)
    return _with_licence_and_supplier(identity, document)


def _with_licence_and_supplier(identity: Identity, table: object) -> Identity:
    """Add a package's licence and first author to its identity."""
    licences = field(table, list, "license") or [field(table, str, "license")]
    licence = from_list(licences, "OR")  # Composer's schema defines a list of licences as a choice
    authors = field(table, list, "authors")
    author = field(authors[0], str, "name") if authors else ""
    return identity._replace(license=licence, supplier=clean_name(author_name(author)))
