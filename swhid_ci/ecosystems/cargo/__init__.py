"""Support for Rust crates that `cargo vendor` copied into a project."""
