"""The `mavlink_bridge` node."""
