"""A lock as an SBOM, in each format."""
