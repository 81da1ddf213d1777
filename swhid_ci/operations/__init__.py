"""What the CLI, the hooks and the pytest plugin call: a module a task."""
