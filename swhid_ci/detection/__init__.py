"""Finds and names vendored libraries from the files of a project, without going online.

`init` starts in `search.py`, which asks these searches in turn: `vendor_names` (directories called `vendor` and the
like), `well_known` (libraries in the built-in `catalogue.toml`), `third_party_directories` and `third_party_files`.
`naming.py` then gives each library its name, stated version and suggested upstream.

Everything here is a heuristic on text. Only a comparison with upstream, in `provenance`, confirms a version.
"""
