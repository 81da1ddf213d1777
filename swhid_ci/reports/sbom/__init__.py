"""Builds a software bill of materials (SBOM) from the lock, with one module for each format.

Every document depends only on the lock and the options, so an SBOM can be committed and checked with `export --check`.
"""
