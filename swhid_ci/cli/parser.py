"""The argument parser. The hooks' own command lines do without it."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from ..core.names import escape_controls


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break as options are added. A fixed width spares importing shutil to ask for one.
        super().__init__(
            allow_abbrev=False,
            formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(prog, width=100),
            **options,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {escape_controls(message)}; see `{self.prog} --help`\n")
