"""The options that several commands share."""

from __future__ import annotations

import argparse

_MAX_TIMEOUT = 3600  # seconds


def add_lock_option(parser: argparse.ArgumentParser) -> None:
    """Declare `--lock`."""
    parser.add_argument(
        "--lock", metavar="FILE", help="the lock to use (default: the nearest swhid.lock, here or above)"
    )


def add_verbose_option(
    parser: argparse.ArgumentParser, purpose: str = "show each lock entry with its SWHID, and do not shorten lists"
) -> None:
    """Declare `--verbose`, with `purpose` as its help."""
    parser.add_argument("--verbose", action="store_true", help=purpose)


def add_format_option(parser: argparse.ArgumentParser, *other_formats: str) -> None:
    """Declare `--format`, which accepts `text` and the given formats."""
    parser.add_argument(
        "--format", choices=["text", *other_formats], default="text", help="the output format (default: text)"
    )


def add_python_option(parser: argparse._ActionsContainer) -> None:
    """Declare `--python`."""
    parser.add_argument(
        "--python",
        metavar="PATH",
        help="the interpreter or virtual environment whose packages to read "
        "(default: the active one, or else .venv next to the lock)",
    )


def add_reason_option(parser: argparse._ActionsContainer, purpose: str) -> None:
    """Declare `--reason`, with `purpose` as its help."""
    # Stripped, so that a blank reason counts as no reason.
    parser.add_argument("--reason", type=str.strip, metavar="TEXT", help=purpose)


def add_archive_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for reaching the Software Heritage archive."""
    parser.add_argument("--api-url", metavar="URL", help="another Software Heritage API to use, ending in /api/1/")
    parser.add_argument(
        "--timeout",
        type=_parse_seconds,
        metavar="SECONDS",
        help="how long to wait for each request to Software Heritage (default: 30)",
    )


def _parse_seconds(text: str) -> float:
    is_number = text.replace(".", "", 1).isdecimal()
    if not is_number or not 0 < float(text) <= _MAX_TIMEOUT:
        raise argparse.ArgumentTypeError(f"give a number of seconds, up to {_MAX_TIMEOUT}")
    return float(text)
