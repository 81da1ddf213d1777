from __future__ import annotations

import argparse

from ..core.urls import RESOLVERS, resolver_url
from .console import add_archive_options, complain, say, warn
from .parse import add_swhid_argument, read_swhid


def configure(parser: argparse.ArgumentParser) -> None:
    add_swhid_argument(parser)
    parser.add_argument("--resolver", choices=list(RESOLVERS), default="swh")
    parser.add_argument("--online", action="store_true", help="ask Software Heritage for it; exit 1 if it is not there")
    add_archive_options(parser)


def run(arguments: argparse.Namespace) -> int:
    swhid = read_swhid(arguments.swhid)
    url = resolver_url(swhid, arguments.resolver)
    if arguments.resolver == "identifiers" and swhid != swhid.core:
        warn("Identifiers.org resolves core identifiers only, so the qualifiers are left out")
    if arguments.online:
        from ..provenance.upstreams.software_heritage import Archive

        archive = Archive(arguments.api_url, arguments.timeout)
        if (page := archive.resolve(swhid)) is None and swhid != swhid.core and (page := archive.resolve(swhid.core)):
            warn("the archive has the object, but not its origin, visit or anchor, so the qualifiers are left out")
            url = resolver_url(swhid.core, arguments.resolver)
        if page is None:
            complain(f"{swhid.core} is not in the archive")
            return 1
        url = page if arguments.resolver == "swh" else url
    say(url)
    return 0
