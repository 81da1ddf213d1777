from __future__ import annotations

import argparse
import os

from ..core.listing import EXECUTABLE
from ..core.names import display
from ..files.disk import read_small, shown_path
from ..files.replacing import replace_file
from ..operations.hooks import hook_repository
from .console import complain, say
from .hook import HOOKS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dir", metavar="DIR", help="where to write them (default: where git looks for hooks)")


def script(name: str) -> bytes:
    return f'#!/bin/sh\nexec swhid-ci hook {name} "$@"\n'.encode()


def run(arguments: argparse.Namespace) -> int:
    if arguments.dir:
        directory = os.fsencode(arguments.dir)
    else:
        repository = hook_repository()
        directory = os.path.join(repository.top, repository.run("rev-parse", "--git-path", "hooks").removesuffix(b"\n"))
    os.makedirs(directory, exist_ok=True)
    status = 0
    for name in HOOKS:
        path = os.path.join(directory, name.encode())
        label = display(shown_path(path))
        if os.path.lexists(path) and read_small(path) != script(name):
            complain(f"{label} is another hook, and was left alone; add `swhid-ci hook {name}` to it")
            status = 2
        else:
            replace_file(path, script(name), label, EXECUTABLE)
            say(f"wrote {label}")
    return status
