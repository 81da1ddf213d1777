"""Checks, without the network, that a changed library still comes from the upstream that the base trusted.

Otherwise a branch could point its lock at a fork, or at an archive that it committed itself, and any code would then
"match upstream".

`review` compares an untrusted branch with its merge base ("the base"). A `SideCopy` is a vendored library as one of the
two has it, and its *proof* is the lock's record of its upstream release and known changes. Each check returns a
`Concern`, which needs manual review, or None.
"""

from __future__ import annotations

import os
from urllib.parse import urlsplit

from ...core.names import list_some, to_text
from ...core.purls import Purl
from ...core.urls import citable_origin, url_without_version
from ...ecosystem_base.origins import Origin
from ...files.disk import relative_to
from ...lockfile.release_kinds import ARCHIVE, PLAIN_FILE, REGISTRY
from ...project.location import Project
from ...provenance.recipes.rules import DeclaredRules
from .model import ChangedCopy, Concern, SideCopy


def check_upstream(changed: ChangedCopy, old: SideCopy, project: Project) -> Concern | None:
    """Return a concern for the first sign that a copy's upstream changed, or is under the branch's control."""
    new = changed.new
    old_package = _package_without_version(old)
    new_package = _package_without_version(new)
    upstream_changed = _upstream_without_version(old) != _upstream_without_version(new)

    # A library that had no package URL may gain one, as long as its upstream stays the same.
    if old_package != new_package and (old_package or upstream_changed):
        return changed.concern("is now another package", _format_change(old_package, new_package))
    if upstream_changed:
        return changed.concern("has another origin", _format_change(_upstream_url(old), _upstream_url(new)))
    if new.request and _names_different_release(old, new) and _is_writable_by_branch(new.request.origin, project):
        return changed.concern("has an upstream that the branch could have written", new.request.origin.public)

    old_registry = _registry_host(old)
    new_registry = _registry_host(new)
    if old_registry != new_registry:
        detail = _format_change(old_registry, new_registry, if_absent="the default")
        return changed.concern("now comes from a different registry", detail)
    return None


def check_proof_is_not_weakened(changed: ChangedCopy, old: SideCopy) -> Concern | None:
    """Return a concern if the branch drops a copy's proof, or changes the patch files or rewrites that it declares."""
    new = changed.new
    old_proof = old.copy.proof
    new_proof = new.copy.proof

    # A proof is not lost when the version changes, because `lock` then drops it, or when the branch only adds a second
    # copy next to the proven one.
    is_second_copy = old.copy.key != new.copy.key and old.copy.key in new.entry.components
    if old_proof and not new_proof and old.version == new.version and not is_second_copy:
        return changed.concern("no longer has a proof")

    if new_proof and DeclaredRules.of(new_proof) != DeclaredRules.of(old_proof):
        declared = [new_proof.namespace, *map(to_text, new_proof.patches)]
        names = [name for name in declared if name]
        return changed.concern("has different rewrite rules or patch files", list_some(names))
    return None


def _format_change(old: str | None, new: str | None, if_absent: str = "none") -> str:
    return f"{old or if_absent} → {new or if_absent}"


def _package_without_version(side_copy: SideCopy) -> str | None:
    """Return a copy's package URL without its version, such as `pkg:pypi/six`, or None if it has none."""
    purl = side_copy.copy.identity.purl
    if not purl:
        return None
    return str(Purl.parse(purl)._replace(version=None))


def _upstream_url(side_copy: SideCopy) -> str | None:
    return side_copy.request.origin.public if side_copy.request else None


def _upstream_without_version(side_copy: SideCopy) -> tuple[str, str] | None:
    """Return the kind of a copy's upstream, and the part of its URL that all of its releases share."""
    request = side_copy.request
    if request is None:
        return None
    url = request.origin.public
    if request.kind == REGISTRY:
        url = str(Purl.parse(url)._replace(version=None))
    elif request.kind in (ARCHIVE, PLAIN_FILE):  # each release has its own URL, such as …/zlib-1.3.tar.gz
        url = url_without_version(url)
    return request.kind, url


def _names_different_release(old: SideCopy, new: SideCopy) -> bool:
    """Return whether the two sides ask for different releases, or record different content for the same release."""
    old_swhid = old.copy.proof.swhid if old.copy.proof else None
    new_swhid = new.copy.proof.swhid if new.copy.proof else None
    return old.request != new.request or old_swhid != new_swhid


def _registry_host(side_copy: SideCopy) -> str | None:
    """Return the host that the manifest says a package was downloaded from, or None if it names none."""
    if side_copy.library and side_copy.library.source:
        return urlsplit(side_copy.library.source).netloc
    return None


def _is_writable_by_branch(origin: Origin, project: Project) -> bool:
    """Return whether an upstream is a path in the project's repository, or the URL of one of its remotes."""
    repository = project.repository
    if repository is None:
        return False

    if origin.path is not None:
        path = os.fsencode(origin.path)
        resolved_path = os.path.realpath(path)  # a symbolic link may lead into the repository
        return relative_to(path, repository.top) is not None or relative_to(resolved_path, repository.top) is not None

    # Each line is like "remote.origin.url https://github.com/me/project.git".
    lines = repository.attempt("config", "--get-regexp", r"^remote\..*\.url$").stdout.splitlines()
    remote_urls = {_normalise_url(to_text(line.partition(b" ")[2])) for line in lines}
    return _normalise_url(origin.public) in remote_urls


def _normalise_url(url: str) -> str:
    """Return a repository's URL in a form that its different spellings share."""
    public_url = citable_origin(url) or url
    return public_url.removesuffix("/").removesuffix(".git").lower()
