"""Vehicle adapters: the MAVLink link and the simulated multirotor."""
