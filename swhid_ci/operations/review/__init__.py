"""Implements `swhid-ci review`, which checks what a branch did to third-party code and to the lock that covers it.

The branch is untrusted. Its author can edit any file and then regenerate the lock, so passing `verify` shows nothing.
A review trusts only the merge base (called "the base" throughout this package) and the releases that upstream
publishes. From the branch it accepts one fact: which release each library is now at.

Start with `run`, which gathers the findings of the other modules:

    lock_coverage, git_attributes   Does the lock check less than before, or does a checkout give other bytes?
    changed_entry                   Which libraries changed, and which files belong to no library?
    libraries                       Does upstream's release account for every change to a library? It uses:
      origins                         Is the upstream still the same?
      release_order                   Is the release a later one?
      lock_claims                     Are the name, version and proof in the branch's lock true?
      manifest_sections               Does the release account for the changes to a shared manifest?
    packages_and_repositories       What happened to the Python packages and submodules, which are never fetched?
"""
