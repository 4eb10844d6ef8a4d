"""From routes to setpoints and radio power."""
