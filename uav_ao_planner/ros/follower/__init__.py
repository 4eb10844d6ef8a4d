"""The `follower` node."""
