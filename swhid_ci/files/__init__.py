"""The disk: walking, hashing, workers and archives."""
