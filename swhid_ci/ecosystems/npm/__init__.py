"""Support for JavaScript packages that npm or pnpm installed in `node_modules`, or that were copied by hand.

- The commit hook imports only `node_modules`, which splits npm's list of installed packages by library.
- `ecosystem` finds the libraries for `init` and `lock`.
- `client` downloads releases, and `behavior` describes how the tools change them, for `prove` and `review`.
"""
