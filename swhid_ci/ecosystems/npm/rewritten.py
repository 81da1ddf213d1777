"""npm 6 and older write each package.json anew: sorted, tidied, and with notes of their own.

Both sides are brought to one form. A field that is not named here must be exactly upstream's, down to the order of its
keys, which decides among `exports`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from typing import Any

from ...core.limits import LimitExceeded
from ...ecosystem_base.model import Unreadable, field, json_table, person
from .commands import commands_in
from .packages import bundles_of
from .specs import repository_at

Table = dict[str, Any]
# How it was asked for, and what the registry knows of it. Other names with an underscore may be read by code.
_NOTES = {"_args", "_from", "_id", "_inBundle", "_integrity", "_location", "_phantomChildren", "_requested"}
_NOTES |= {"_requiredBy", "_resolved", "_shasum", "_spec", "_where", "_development", "_optional", "_inCache"}
_NOTES |= {"_installable", "_nodeVersion", "_npmUser", "_npmVersion", "_npmOperationalInternal", "_hasShrinkwrap"}
_NOTES |= {"_engineSupported", "_defaultsLoaded", "deprecated", "dist", "maintainers", "readme", "readmeFilename"}
# Prose that is filled in from the README, AUTHORS, the repository or the registry where a package has none.
_FILLED_IN = ("description", "contributors", "homepage", "bugs", "gitHead")
_DEPENDENCIES = ("dependencies", "devDependencies", "optionalDependencies")


def is_rewritten(original: bytes, ours: bytes, files: Collection[bytes]) -> bool:
    """`files` are those of the release."""
    try:
        theirs, found = json_table(original.decode("utf-8-sig", "replace")), json_table(ours.decode())
    except (Unreadable, LimitExceeded, UnicodeDecodeError):
        return False
    free = _NOTES | _left_open(theirs, files)
    expected, tidied = _tidied(theirs, files), _tidied(found, files)
    differing = (key for key in (expected | tidied).keys() - free if _text(expected, key) != _text(tidied, key))
    return bool({"_id", "_from"} & found.keys()) and not any(True for _ in differing)


def _text(package: Table, key: str) -> str | None:
    return json.dumps(_as_javascript_writes(package[key])) if key in package else None


def _as_javascript_writes(value: object) -> object:
    """15.0 is 15, and keys that are numbers come first."""
    if isinstance(value, dict):
        keys = sorted(value, key=lambda key: (0, len(key), key) if key.isdecimal() else (1, 0, ""))
        return {key: _as_javascript_writes(value[key]) for key in keys}
    if isinstance(value, list):
        return list(map(_as_javascript_writes, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _left_open(theirs: Table, files: Collection[bytes]) -> set[str]:
    keys = {key for key in _FILLED_IN if not theirs.get(key)}
    if field(theirs, str, "directories", "man") and not theirs.get("man"):
        keys.add("man")  # by their paths on the machine that installed them
    return keys | ({"_shrinkwrap"} if b"npm-shrinkwrap.json" in files else set())


def _tidied(package: Table, files: Collection[bytes]) -> Table:
    scripts = _scripts(package, files)
    tidy = {
        **_prose(package),
        **_dependencies(package),
        "version": field(package, str, "version").strip().lstrip("=v").partition("+")[0],
        "bin": _in_order(commands_in(package, files)),
        "scripts": _in_order(scripts),
        "gypfile": package.get("gypfile") or scripts.get("install") == "node-gyp rebuild",
        "man": [package["man"]] if field(package, str, "man") else package.get("man"),
        "files": _in_order([each for each in field(package, list, "files") if each]),
        **{key: _in_order(package.get(key)) for key in ("engines", "directories", "_shrinkwrap")},
        **dict.fromkeys(("bundledDependencies", "modules")),
    }
    untouched = {key: value for key, value in package.items() if key not in tidy}
    return untouched | {key: value for key, value in tidy.items() if value}


def _in_order(value: object) -> object:
    if isinstance(value, dict):
        return dict(sorted(value.items()))
    return sorted(value, key=json.dumps) if isinstance(value, list) else value


def _scripts(package: Table, files: Collection[bytes]) -> dict[str, str]:
    """With those that npm runs by default."""
    lines = {name: line for name, line in field(package, dict, "scripts").items() if isinstance(line, str)}
    scripts = {name: re.sub(r"^(?:\.[/\\])?node_modules[/\\]\.bin[/\\]", "", line) for name, line in lines.items()}
    is_native = package.get("gypfile") is not False and any(re.fullmatch(rb"[^/]+\.gyp", name) for name in files)
    if is_native and not (scripts.get("install") or scripts.get("preinstall")):
        scripts["install"] = "node-gyp rebuild"
    if b"server.js" in files and not scripts.get("start"):
        scripts["start"] = "node server.js"
    return scripts


def _dependencies(package: Table) -> Table:
    """The optional and the bundled ones are repeated among the others."""
    groups = {key: _specs(package.get(key)) for key in _DEPENDENCIES}
    bundled = sorted(set(filter(None, bundles_of(package))))
    groups["dependencies"] = dict.fromkeys(bundled, "*") | groups["dependencies"] | groups["optionalDependencies"]
    return {key: _in_order(group) for key, group in groups.items()} | {"bundleDependencies": bundled}


def _specs(group: object) -> dict[str, str]:
    """Very old packages have a list of them."""
    if isinstance(group, list):
        parts = (re.match(r"\s*([^@\s<>=]*)@?(.*)", each, re.DOTALL) for each in group if isinstance(each, str))
        group = {each[1]: each[2].strip() for each in parts if each}
    return {name: _address(spec) for name, spec in field(group, dict).items() if isinstance(spec, str)}


def _address(spec: str) -> str:
    """A repository on a forge is spelled out. A download from there is not."""
    place, mark, ref = spec.partition("#")
    repository = repository_at(place)
    is_whole = repository and place.removesuffix("/").removesuffix(".git").endswith(repository.split("/", 3)[-1])
    return f"{repository}{mark}{ref}" if is_whole else spec


def _prose(package: Table) -> Table:
    keywords = package.get("keywords")
    words = re.split(r",\s+", keywords) if isinstance(keywords, str) else field(keywords, list)
    repository = next(iter(field(package, list, "repositories")), package.get("repository"))
    address = field(repository, str) or field(repository, str, "url")
    contributors = package.get("contributors")
    return {
        "description": field(package, str, "description"),
        "keywords": sorted(word for word in words if word and isinstance(word, str)),
        "author": _person(package.get("author")),
        "contributors": list(map(_person, contributors)) if isinstance(contributors, list) else contributors,
        "homepage": field(package, str, "homepage").removeprefix("http://"),
        "bugs": _contacts(package.get("bugs")),
        "repository": repository_at(address) or address,
        "repositories": None,
    }


def _person(who: object) -> str | None:
    return person(field(who, str) or field(who, str, "name"))


def _contacts(bugs: object) -> list[str]:
    values = field(bugs, dict).items() or [("url", bugs)]
    known = (value for key, value in values if key in ("url", "email", "web", "name") and isinstance(value, str))
    return sorted(value for value in known if re.match(r"[a-z]+:|[^@]+@", value))
