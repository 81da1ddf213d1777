"""Support for Go modules that `go mod vendor` or `go work vendor` copied into a project.

The commit hook imports `modules_txt`, and therefore this file, so it must not import anything.
"""
