"""The `planner` node."""
