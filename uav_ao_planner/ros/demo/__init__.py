"""The nodes flown together for `uav-ao demo`."""
