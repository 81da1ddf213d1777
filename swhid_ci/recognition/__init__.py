"""Tells what a hand-made copy is from its own files, offline. All that it gives is a lead."""
