"""All that the launch file decides, as plain functions that need neither launch nor launch_ros."""
