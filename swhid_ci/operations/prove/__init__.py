"""Implements `prove`, which compares each vendored copy with its upstream release and records the result in the lock.

That record is a proof. It holds the release, and the files that differ from it. A copy is hand-made if no manifest
pins it. `run` takes each copy through these steps:

1. `planning` makes a `Job` for the copy, and downloads the releases that the lock or a manifest specifies.
2. `searching` finds the release of a hand-made copy, or checks that the recorded one is still the closest.
3. `checking` compares the copy with its release, and makes a proof if every difference is explained.
4. `grading` marks the release as proven, pinned or approximate.
5. `lock_updates` writes the proofs into their entries.
"""
