"""The `users` node."""
