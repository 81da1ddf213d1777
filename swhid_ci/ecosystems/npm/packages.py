"""What an installed package's package.json says."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...core import limits
from ...ecosystem_base.licences import spdx_expression
from ...ecosystem_base.model import Unreadable, checked, field, json_table, person
from ...lockfile.model import Identity
from .specs import Dependency, dependencies_in

MANIFEST = b"package.json"


class Package(NamedTuple):
    identity: Identity
    is_private: bool
    needs: dict[str, Dependency]  # what is installed with it
    bundles: tuple[str, ...]  # the dependencies that its tarball holds
    resolved: str  # this and the next as npm 6 noted them
    is_in_a_bundle: bool


def package_of(text: str) -> Package:
    if not field(package := json_table(text), str, "name"):
        raise Unreadable(1, "it has no name")
    resolved = field(package, str, "_resolved")
    limits.IDENTITY_LENGTH.check(len(resolved))
    needs = dependencies_in(package | {"devDependencies": {}})
    identity, is_private = checked(identity_of(package)), bool(package.get("private"))
    return Package(identity, is_private, needs, bundles_of(package), resolved, field(package, bool, "_inBundle"))


def bundles_of(package: dict[str, Any]) -> tuple[str, ...]:
    names = package.get("bundleDependencies") or package.get("bundledDependencies")
    if names is True:
        names = field(package, dict, "dependencies")
    return tuple(name for name in names if isinstance(name, str)) if isinstance(names, (list, dict)) else ()


def identity_in(text: str) -> Identity:
    return package_of(text).identity


def identity_of(package: dict[str, Any]) -> Identity:
    stated = package.get("licenses") or package.get("license")  # old packages have one or a list, under either key
    licences = stated if isinstance(stated, list) else [stated]
    licence = " OR ".join(each if isinstance(each, str) else field(each, str, "type") for each in licences)
    people = [package.get("author"), *field(package, list, "maintainers"), *field(package, list, "contributors")]
    names = (person(each if isinstance(each, str) else field(each, str, "name")) for each in people)
    version, supplier = field(package, str, "version") or None, next(filter(None, names), None)
    return Identity(package["name"], version, None, spdx_expression(licence), supplier, found_by="npm")
