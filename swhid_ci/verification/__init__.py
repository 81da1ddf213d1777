"""Lock + sources → report. Offline and read-only."""
