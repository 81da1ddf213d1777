"""What `installed.json`, `composer.lock` and `composer.json` say."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ...core import limits
from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.licences import from_list
from ...ecosystem_base.model import Unreadable, field, json_table, person
from ...ecosystem_base.notes import noted, plain_text, ref_in
from ...lockfile.model import Identity

MANIFEST, LOCK, INSTALLED = b"composer.json", b"composer.lock", b"composer/installed.json"
SOURCE = "source"  # the ref of a package that was checked out, and not unpacked
NAME = r"[A-Za-z0-9][\w.-]{0,200}/\w[\w.-]{0,200}"
# Composer reports each download to the registry that it came from, and its mirrors keep this address.
_PUBLIC_REGISTRY = r"https?://(?:repo\.)?packagist\.org/.*"


class Package(NamedTuple):
    identity: Identity
    install_path: str  # from the `composer` folder; empty where the record does not say
    is_public: bool
    is_from_a_path: bool
    is_a_checkout: bool
    reference: str  # its commit


class Record(NamedTuple):
    packages: list[Package]
    has_dev_packages: bool


class Manifest(NamedTuple):
    identity: Identity | None  # None if it has no name
    vendor_dir: str
    requires: frozenset[str]
    requires_for_dev: frozenset[str]


def record_in(text: str) -> Record:
    """Composer 1 wrote a bare list where Composer 2 and the lock have a table."""
    table = json_table(f'{{"packages": {text}}}' if text.lstrip().startswith("[") else text)
    if not isinstance(table.get("packages"), list):
        raise Unreadable(1, 'it has no list of "packages"')
    listed = [*table["packages"], *field(table, list, "packages-dev")]
    limits.RECORDED_LIBRARIES.check(len(listed))
    packages = [_package(each) for each in listed if field(each, str, "type") != "metapackage"]
    return Record(packages, has_dev_packages=table.get("dev") is not False)


def _package(table: Any) -> Package:
    if (name := _name(table)) is None:
        raise Unreadable(1, "one of its packages has no name like owner/name")
    is_git = field(table, str, "source", "type") == "git"
    lead = git_lead(field(table, str, "source", "url"), is_known_to_be_git=True) if is_git else None
    identity = Identity(name, plain_text(field(table, str, "version")), found_by="composer", lead=lead)
    identity = identity._replace(lead_ref=ref_in(field(table, str, "source", "reference")) if lead else None)
    is_from_a_path = field(table, str, "dist", "type") == "path"
    is_public = bool(re.fullmatch(_PUBLIC_REGISTRY, field(table, str, "notification-url"))) and not is_from_a_path
    place, is_a_checkout = field(table, str, "install-path"), field(table, str, "installation-source") == SOURCE
    return Package(_credited(identity, table), place, is_public, is_from_a_path, is_a_checkout, reference_in(table))


def reference_in(package: object) -> str:
    stated = field(package, str, "dist", "reference") or field(package, str, "source", "reference")
    return stated if re.fullmatch("[0-9a-f]{40}", stated) else ""


def identity_in(text: str) -> Identity:
    if (identity := manifest_in(text).identity) is None:
        raise Unreadable(1, "it has no name like owner/name")
    return identity


def manifest_in(text: str) -> Manifest:
    table = json_table(text)
    requires, for_dev = (frozenset(map(str.lower, field(table, dict, key))) for key in ("require", "require-dev"))
    return Manifest(_own_identity(table), field(table, str, "config", "vendor-dir") or "vendor", requires, for_dev)


def _own_identity(table: dict[str, Any]) -> Identity | None:
    if (name := _name(table)) is None:
        return None
    lead = git_lead(field(table, str, "support", "source")) or git_lead(field(table, str, "homepage"))
    return _credited(noted(MANIFEST.decode(), name, field(table, str, "version"), lead=lead), table)


def _name(table: object) -> str | None:
    name = field(table, str, "name")
    return name if is_package_name(name) else None


def is_package_name(name: str) -> bool:
    return bool(re.fullmatch(NAME, name, re.ASCII))


def _credited(identity: Identity, table: object) -> Identity:
    """Composer's schema makes a list of licences a choice."""
    licence = from_list(field(table, list, "license") or [field(table, str, "license")], "OR")
    author = field(next(iter(field(table, list, "authors")), None), str, "name")
    return identity._replace(license=licence, supplier=plain_text(person(author)))
