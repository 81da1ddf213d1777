"""Generates swhid_ci/ecosystems/npm/shim_shapes.py from the shims that releases of npm and pnpm write.

A shim is a script in node_modules/.bin that starts a package's command. This script needs npm, and a version of node
that pnpm runs on. Add a release here when swhid-ci does not recognise its shims.
"""

import json
import subprocess
import tempfile
from pathlib import Path

from swhid_ci.ecosystems.npm import shim_shapes
from swhid_ci.ecosystems.npm.shims import shape_of

WRITERS = {
    "cmd-shim": ("2.0.2", "2.1.0", "3.0.3", "4.0.2", "4.1.0", "5.0.0", "6.0.1", "6.0.3", "8.0.0", "9.0.2"),
    "@zkochan/cmd-shim": ("5.2.2", "5.3.1", "5.4.1", "6.0.0", "7.0.0", "8.0.1", "9.0.3", "9.0.7"),
}
PNPM_RELEASES = ("11.0.0", "11.29.1", "12.0.0", "12.30.1")  # these have their own shim writer
COMMANDS = {"node": b"#!/usr/bin/env node\n", "bash": b"#!/usr/bin/env bash\n", "sh": b"#!/bin/sh\n", "none": b"1\n"}
WRITE = """
const [writer, from, to, options] = process.argv.slice(1)
const loaded = await import(writer)
await (loaded.cmdShim ?? loaded.default)(from, to, writer.includes("zkochan") ? JSON.parse(options) : () => {})
"""


def shapes_of(writer: str, home: Path) -> set[str]:
    shapes = set()
    for name, text in COMMANDS.items():
        (command := home / f"node_modules/{name}.target").write_bytes(text)
        for paths in ([], ["/a/node_modules", "/node_modules"]):
            folder = Path(tempfile.mkdtemp(dir=home / "node_modules"))
            options = json.dumps({"createCmdFile": True, "createPwshFile": True, "nodePath": paths})
            words = ["node", "--input-type=module", "-e", WRITE, writer, command, folder / "x", options]
            subprocess.run(words, cwd=home, check=True)
            shapes |= {shape_of(script.read_bytes(), text) for script in folder.iterdir()}
    return shapes


def shapes_of_pnpm(alias: str, home: Path) -> set[str]:
    project = Path(tempfile.mkdtemp(dir=home))
    (package := project / "package").mkdir()
    for name, text in COMMANDS.items():
        (package / f"{name}.target").write_bytes(text)
    commands = {f"run-{name}": f"{name}.target" for name in COMMANDS}
    (package / "package.json").write_text(json.dumps({"name": "package", "version": "1.0.0", "bin": commands}))
    (project / "package.json").write_text(json.dumps({"dependencies": {"package": "file:package"}}))
    pnpm = home / f"node_modules/{alias}/bin/pnpm.mjs"
    subprocess.run(["node", pnpm, "install", "--offline", "--store-dir", home / "store"], cwd=project, check=True)
    return {shape_of((project / f"node_modules/.bin/run-{name}").read_bytes(), text) for name, text in COMMANDS.items()}


def main() -> None:
    releases = [f"{name}@{version}" for name, versions in WRITERS.items() for version in versions]
    releases += [f"pnpm@{version}" for version in PNPM_RELEASES]
    aliases = {release.lstrip("@").replace("/", "-").replace("@", "-"): release for release in releases}
    lines, seen = [], set()
    with tempfile.TemporaryDirectory() as home:
        wanted = {alias: f"npm:{release}" for alias, release in aliases.items()}
        Path(home, "package.json").write_text(json.dumps({"dependencies": wanted}))
        subprocess.run(["npm", "install", "--ignore-scripts", "--no-audit", "--silent"], cwd=home, check=True)
        for alias, release in aliases.items():
            find = shapes_of_pnpm if release.startswith("pnpm@") else shapes_of
            if new := sorted(find(alias, Path(home)) - seen):
                lines += [f"    # {release}\n", *(f'    "{shape}",\n' for shape in new)]
                seen.update(new)
    heading = (
        '"""The digests of the shim templates that npm and pnpm are known to use. '
        "`shims.py` explains and computes them.\n\n"
        "scripts/shim_shapes.py generates this file. Each digest is listed under the first release that produces it.\n"
        '"""'
    )
    Path(shim_shapes.__file__).write_text(f"{heading}\n\nSHAPES = {{\n{''.join(lines)}}}\n")


if __name__ == "__main__":
    main()
