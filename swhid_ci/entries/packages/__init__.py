"""Locks Python distributions, and checks their installed files against the lock.

A package entry holds one SWHID for each version and platform. The id covers the files that the wheel ships, so it is
the same whether it is computed from the wheel or from an installation. Start with `payload`, which defines it.

- `environment` reads a Python environment, and `wheels` reads a wheel.
- `check` compares an environment with the lock, and `undo` writes the commands that repair it.
- `locking` and `locking_wheels` create entries from installations and from wheels. Both store them through `builds`.
- `resolvers` reads uv.lock and pylock.toml, which the lock can follow. `markers`, `targets`, `required`, `uv_graph`,
  `wheel_files` and `reinstall_source` answer further questions about those files.

An environment is "closed" when it was locked with `--all-packages`. Nothing unlocked may then be installed in it.
docs/reference/packages.md describes the behaviour for users.
"""
