"""Crates, as `cargo vendor` copies them."""
