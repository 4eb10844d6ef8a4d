"""The link to a PX4 or ArduCopter autopilot. No ROS: time is an argument."""
