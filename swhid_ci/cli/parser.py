"""The argument parser. It has a module of its own so that the hooks can run without importing argparse."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from ..core.names import escape_controls

_HELP_WIDTH = 100  # fixed, because asking the terminal would import shutil


class Parser(argparse.ArgumentParser):
    """An argument parser that reports an error in one line, and takes no abbreviated options."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            allow_abbrev=False,  # an abbreviation in a script would break when a similar option is added
            formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(prog, width=_HELP_WIDTH),
            **options,
        )

    def error(self, message: str) -> NoReturn:
        """Print a usage error on one line, and exit with code 2."""
        self.exit(2, f"{self.prog}: error: {escape_controls(message)}; see `{self.prog} --help`\n")
