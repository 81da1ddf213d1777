from __future__ import annotations

import argparse
import json
import os

from ..core.names import to_text
from ..operations.lock import lock_what_is_found
from ..project.edit import editing
from ..project.location import LOCK_NAME
from .console import say, show_edit

_NEXT_STEPS = """
Commit the lock. To check every commit, add to .pre-commit-config.yaml:

default_install_hook_types: [pre-commit, pre-merge-commit]
repos:
  - repo: <URL or path of the swhid-ci repository>
    rev: <its tag or commit>
    hooks:
      - id: swhid-verify{arguments}
      - id: swhid-lock{arguments}

To check in CI, run `swhid-ci verify`. With pytest, run `pytest --swhid-verify`
or set `swhid_verify = true` in its configuration."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lock", metavar="FILE", help="the lock to create (default: swhid.lock here)")


def run(arguments: argparse.Namespace) -> int:
    with editing(os.fsencode(arguments.lock or LOCK_NAME), fresh=True) as edit:
        lock_what_is_found(edit)
    show_edit(edit)
    lock = edit.project.in_git(edit.project.lock_name)
    hook_arguments = "" if lock == LOCK_NAME else f"\n        args: {json.dumps(['--lock', to_text(lock)])}"
    say(_NEXT_STEPS.format(arguments=hook_arguments))
    return 0
