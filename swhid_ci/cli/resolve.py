"""`swhid-ci resolve`: prints the URL at which a SWHID can be viewed. It uses the network only with `--online`."""

from __future__ import annotations

import argparse

from ..core.identifiers import Swhid
from ..core.urls import RESOLVERS, resolver_url
from .console import print_error, print_lines, warn
from .options import add_archive_options
from .parse import add_swhid_argument, read_swhid


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci resolve`."""
    add_swhid_argument(parser)
    parser.add_argument(
        "--resolver",
        choices=list(RESOLVERS),
        default="swh",
        help="the site to link to: Software Heritage (the default), Identifiers.org or N2T",
    )
    parser.add_argument("--online", action="store_true", help="exit 1 if Software Heritage does not have the object")
    add_archive_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci resolve`, and return its exit code."""
    swhid = read_swhid(arguments.swhid)
    if arguments.resolver == "identifiers" and swhid != swhid.core:
        warn("Identifiers.org resolves core identifiers only, so the qualifiers are left out")
    url = _look_up(swhid, arguments) if arguments.online else resolver_url(swhid, arguments.resolver)
    if url is None:
        print_error(f"{swhid.core} is not in the archive")
        return 1
    print_lines(url)
    return 0


def _look_up(swhid: Swhid, arguments: argparse.Namespace) -> str | None:
    """Return the URL of an object that Software Heritage has, or None if it does not have it."""
    from ..provenance.upstreams.software_heritage import Archive

    archive = Archive(arguments.api_url, arguments.timeout)
    page = archive.resolve(swhid)
    if page is None and swhid != swhid.core:
        swhid = swhid.core
        page = archive.resolve(swhid)
        if page:
            warn("the archive has the object, but not its origin, visit or anchor, so the qualifiers are left out")
    if page is None or arguments.resolver == "swh":
        return page
    return resolver_url(swhid, arguments.resolver)
