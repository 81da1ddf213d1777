"""Fetches upstream releases from git repositories, package registries and URLs, and answers questions about them.

`fetching` is the main entry point. It turns a `ReleaseRequest` into a `Release`, which lists the release's files and
reads their content on demand. This package uses the network, so `verify` and the commit hook never import it.

Many functions take `scratch`, a temporary directory for downloads. A release can be read until that is deleted.
"""
