"""Support for Go modules that `go mod vendor` or `go work vendor` copied into a project.

This file must not import anything, because the commit hook loads it along with `modules_txt` and has to start quickly.
"""
