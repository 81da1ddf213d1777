"""Upstream proof, the archive client and SBOMs: the only code that uses the network."""
