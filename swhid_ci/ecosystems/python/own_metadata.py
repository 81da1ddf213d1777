"""What a project's sources say of themselves: PKG-INFO, pyproject.toml and setup.cfg."""

from __future__ import annotations

import configparser
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from ...core.limits import naming
from ...core.names import join
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.licences import from_classifiers, spdx_expression
from ...ecosystem_base.model import Directory, Unreadable, checked, field, person, text_from, toml_table
from ...lockfile.model import Identity
from . import dist_info

# A project links to others too, as to its sponsors or the one that it forked. The first of these labels counts most.
_OWN_LINKS = ("source|repo|code|git", "home|^url$", "download|tracker|issue|bug|change|release")


def identity_of(directory: Directory, folder: bytes) -> Identity | None:
    """Each file fills in what those before it do not say."""
    said = [
        identity._replace(found_by=name.decode())
        for name, parse in _READERS.items()
        if (identity := directory.parsed_once(join(folder, name), parse))
    ]
    if not said:
        return None
    version = next(filter(None, (each.stated_version for each in said)), None)
    return said[0]._replace(stated_version=version, lead=next(filter(None, (each.lead for each in said)), None))


def name_in(directory: Directory, folder: bytes) -> str | None:
    """Of the project in a folder, without a warning where that cannot be read."""
    for name, parse in _READERS.items():
        with suppress(Unreadable), naming(path := join(folder, name)):
            if path in directory.files and (identity := parse(text_from(directory.read(path) or b""))):
                return identity.name
    return None


def is_source_tree(directory: Directory, folder: bytes) -> bool:
    """Whether a folder is built into a distribution, rather than imported."""
    return not {b"pyproject.toml", b"setup.py", b"setup.cfg"}.isdisjoint(directory.children.get(folder, ()))


def _pkg_info(text: str) -> Identity | None:
    identity, metadata = dist_info.identity_in(text), dist_info.headers_in(text)
    links = {
        label: address for label, _, address in (str(e).partition(",") for e in metadata.get_all("Project-URL", ()))
    }
    links |= {key: str(metadata.get(key, "")) for key in ("Home-page", "Download-URL")}
    return identity._replace(version=None, stated_version=identity.version, lead=_lead(links))


def _pyproject(text: str) -> Identity | None:
    document = toml_table(text)
    table = field(document, dict, "project") or field(document, dict, "tool", "poetry")
    links = field(table, dict, "urls") | {key: table[key] for key in ("repository", "homepage") if key in table}
    licence = field(table, str, "license") or field(table, str, "license", "text")
    authors = (each if isinstance(each, str) else field(each, str, "name") for each in field(table, list, "authors"))
    classifiers = [str(each) for each in field(table, list, "classifiers")]
    identity = _identity(field(table, str, "name"), field(table, str, "version"), links, authors)
    return identity and identity._replace(license=spdx_expression(licence) or from_classifiers(classifiers))


def _setup_cfg(text: str) -> Identity | None:
    table = _metadata_section(text)
    lines = table.get("project_urls", "").splitlines()
    links = {label: address for label, _, address in (line.partition("=") for line in lines)}
    links |= {key: table.get(key, "") for key in ("url", "home_page", "download_url")}
    licence = spdx_expression(table.get("license", "")) or from_classifiers(table.get("classifiers", "").splitlines())
    identity = _identity(table.get("name", ""), table.get("version", ""), links, [table.get("author", "")])
    return identity and identity._replace(license=licence)


def _metadata_section(text: str) -> dict[str, str]:
    check_list(text)
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        # The parser is quadratic in a run of spaces, and in the number of lines that it does not understand.
        parser.read_file(re.sub(r"(?<=\S)[^\S\n]+", " ", line[:2000]) for line in text.splitlines()[:2000])
    except configparser.Error as error:
        line = getattr(error, "lineno", None) or getattr(error, "errors", [(1, "")])[0][0]
        raise Unreadable(line, "this is neither a [section] nor a key with a value") from None
    section = parser["metadata"].items() if parser.has_section("metadata") else ()
    return {key.replace("-", "_"): value for key, value in section}


def _identity(name: str, version: str, links: dict[str, str], authors: Iterable[str]) -> Identity | None:
    """A version may be left to the build, as in `attr: lib.__version__`."""
    if not name.strip():
        return None
    if not re.fullmatch(r"[\w.-]+", name.strip(), re.ASCII):
        raise Unreadable(1, "its name is not a distribution's, which has only letters, digits and . _ -")
    stated = version.strip() if re.fullmatch(r"v?\d[\w.!+-]{0,100}", version.strip()) else None
    supplier = next(filter(None, map(person, authors)), None)
    return checked(Identity(name.strip(), supplier=supplier, stated_version=stated, lead=_lead(links)))


def _lead(links: dict[str, str]) -> str | None:
    own = (str(url) for labels in _OWN_LINKS for label, url in links.items() if re.search(labels, label.lower()))
    return next(filter(None, map(git_lead, own)), None)


_READERS: dict[bytes, Callable[[str], Identity | None]] = {
    b"PKG-INFO": _pkg_info,
    b"pyproject.toml": _pyproject,
    b"setup.cfg": _setup_cfg,
}
