"""From user positions and odometry to successive routes."""
