"""What is asked of an ecosystem, and the means to read its manifests. All offline."""
