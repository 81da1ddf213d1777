"""Support for Python distributions that are vendored with pip, uv or the `vendoring` tool.

A distribution is what PyPI publishes, such as `beautifulsoup4`. Its modules are what Python imports, such as `bs4`.

- The commit hook imports only `requirements` and `vendoring`, which split a requirements file or an SBOM by library.
- `ecosystem` finds the libraries for `init` and `lock`.
- `client` downloads releases, and `behavior` describes how the tools change them, for `prove` and `review`.
"""
