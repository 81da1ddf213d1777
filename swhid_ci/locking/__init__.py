"""Lock + sources → new lock."""
