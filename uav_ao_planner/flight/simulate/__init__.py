"""The replanner flown against user tracks."""
