"""`restore`: puts back what is locked, and keeps whatever that displaces."""
