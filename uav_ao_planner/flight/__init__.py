"""Tracking, replanning and following. No ROS; time is an argument."""
