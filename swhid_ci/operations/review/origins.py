"""Whether a changed copy still comes from where the base trusted it to. Nothing that the branch wrote is an origin."""

from __future__ import annotations

import os
from urllib.parse import urlsplit

from ...core.names import to_text
from ...core.purls import Purl
from ...core.urls import address_pattern, citable_origin
from ...ecosystem_base.origins import Origin
from ...files.disk import relative_to
from ...lockfile.release_kinds import ARCHIVE, PLAIN_FILE, REGISTRY
from ...project.location import Project
from ...provenance.recipes.rules import Declared
from .model import Concern, Pair, SideCopy


def moved_trust(pair: Pair, old: SideCopy, project: Project) -> Concern | None:
    """The first thing that shows it, of what can be told offline."""
    new = pair.new
    if _package(old) != _package(new) and (_package(old) or _home(old) != _home(new)):
        return pair.concern("is now another package", _change(_package(old), _package(new), "none"))
    if _home(old) != _home(new):
        return pair.concern("has another origin", _change(_address(old), _address(new), "none"))
    if new.wanted and _release(new) != _release(old) and _is_the_projects(new.wanted.origin, project):
        return pair.concern("has an upstream that the branch could have written", new.wanted.origin.public)
    if _registry(old) != _registry(new):
        return pair.concern("is taken from another registry", _change(_registry(old), _registry(new), "the default"))
    return None


def weakened_proof(pair: Pair, old: SideCopy) -> Concern | None:
    before, after = old.copy.proof, pair.new.copy.proof
    is_still_there = old.copy.key != pair.new.copy.key and old.copy.key in pair.new.entry.components
    if before and not after and old.version == pair.new.version and not is_still_there:
        return pair.concern("has lost its proof")
    if after and Declared.of(after) != Declared.of(before):
        rules = filter(None, [after.namespace, *map(to_text, after.patches)])
        return pair.concern("has other rewrite rules or patch files", ", ".join(rules))
    return None


def _change(old: str | None, new: str | None, absent: str) -> str:
    return f"{old or absent} → {new or absent}"


def _package(held: SideCopy) -> str | None:
    purl = held.copy.identity.purl
    return str(Purl.parse(purl)._replace(version=None)) if purl else None


def _address(held: SideCopy) -> str | None:
    return held.wanted.origin.public if held.wanted else None


def _home(held: SideCopy) -> tuple[str, str] | None:
    """Its kind of origin, and the address that all releases there share."""
    if (wanted := held.wanted) is None:
        return None
    if wanted.kind == REGISTRY:
        return wanted.kind, str(Purl.parse(wanted.origin.public)._replace(version=None))
    is_one_release = wanted.kind in (ARCHIVE, PLAIN_FILE)
    return wanted.kind, address_pattern(wanted.origin.public) if is_one_release else wanted.origin.public


def _release(held: SideCopy) -> object:
    return held.wanted, held.copy.proof and held.copy.proof.swhid


def _registry(held: SideCopy) -> str | None:
    source = held.library.source if held.library else None
    return urlsplit(source).netloc if source else None


def _is_the_projects(origin: Origin, project: Project) -> bool:
    """Anywhere in its repository, by way of a link too; or that repository itself, by its address."""
    if (repository := project.repository) is None:
        return False
    if origin.path is not None:
        path = os.fsencode(origin.path)
        return any(relative_to(each, repository.top) is not None for each in (path, os.path.realpath(path)))
    remotes = repository.attempt("config", "--get-regexp", r"^remote\..*\.url$").stdout.splitlines()
    return _bare(origin.public) in {_bare(to_text(row.partition(b" ")[2])) for row in remotes}


def _bare(address: str) -> str:
    return (citable_origin(address) or address).removesuffix("/").removesuffix(".git").lower()
