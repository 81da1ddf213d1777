"""The interface that every ecosystem implements, and the helpers that ecosystems share for reading manifests.

An ecosystem is a package manager, a vendoring tool or a kind of manifest, such as Go, npm or `README.chromium`. Start
with `ecosystem.py` for the interface and `model.py` for its main types. The ecosystems themselves are in
`swhid_ci.ecosystems`. Nothing in this package uses the network.
"""
