"""`review`: what a branch did to third-party code, and to its guard."""
