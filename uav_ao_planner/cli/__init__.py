"""The `uav-ao` command."""
