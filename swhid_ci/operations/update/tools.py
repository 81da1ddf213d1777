"""The commands that update a directory which another tool writes."""

from __future__ import annotations

import posixpath

from ...core.names import command, display, to_text
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...manifests.vendoring import Settings
from ...project.remedies import Commands

Steps = list[tuple[str, ...]]


class Generated(SwhidError):
    """Another tool writes the directory, and would undo what we did."""

    def __init__(self, copy: Copy, steps: list[str]) -> None:
        super().__init__(
            f"{display(copy.entry)} is generated, so nothing was changed; update it with the commands shown"
        )
        self.steps = steps


def refuse_generated(copy: Copy, to: str | None, commands: Commands, settings: Settings) -> None:
    if copy.identity.name.startswith("-") or (to or "").startswith("-"):
        raise SwhidError(
            f"{display(copy.identity.name)} or its version would be read as an option; check the lock and --to"
        )
    if lines := _tools_lines(copy, to, commands, settings):
        raise Generated(copy, [*lines, commands.ours("prove", names=[to_text(copy.entry)])])


def _tools_lines(copy: Copy, to: str | None, commands: Commands, settings: Settings) -> list[str]:
    if copy.identity.found_by == "gitrepo":
        return [commands.git("subrepo", "pull", to_text(copy.root), *([f"--branch={to}"] if to else []))]
    if copy.identity.found_by == "requirements":
        return _vendoring_lines(copy.identity.name, to, commands.here(settings.home)) if settings.destination else []
    steps = _steps(copy, to)
    return [_run_in(commands.here(posixpath.dirname(copy.entry)), steps)] if steps else []


def _vendoring_lines(name: str, to: str | None, home: str) -> list[str]:
    sync = _run_in(home, [("vendoring", "sync", ".")])
    if to:
        return [f"# pin {display(name)}=={display(to)} in the requirements file, then:", sync]
    return [_run_in(home, [("vendoring", "update", ".", name)]), sync]


def _steps(copy: Copy, to: str | None) -> Steps:
    identity, folder = copy.identity, to_text(posixpath.basename(copy.entry))
    name, newest = identity.name, f"{identity.name}@{to or 'latest'}"
    by_manifest: dict[str | None, Steps] = {
        "go": [("go", "get", newest), ("go", "mod", "tidy"), ("go", "mod", "vendor")],
        "cargo": [
            ("cargo", "update", "-p", f"{name}@{identity.version}", *(["--precise", to] if to else [])),
            ("cargo", "vendor", folder),
        ],
    }
    # npm and pip would take the registry's namesake of a package that came from a path or a URL.
    if (identity.purl or "").startswith(("pkg:npm/", "pkg:pypi/")):
        pip = ("python", "-m", "pip", "install", "--upgrade", "--no-deps", "--target", folder)
        by_manifest["npm"] = [("npm", "install", "--ignore-scripts", newest)]
        by_manifest["dist-info"] = [(*pip, f"{name}=={to}" if to else name)]
    return by_manifest.get(identity.found_by, [])


def _run_in(home: str, steps: Steps) -> str:
    line = " && ".join(command(*step) for step in steps)
    return line if home == "." else f"({command('cd', home)} && {line})"
