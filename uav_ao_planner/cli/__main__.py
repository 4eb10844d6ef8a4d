"""`python -m uav_ao_planner.cli`."""

import sys

from uav_ao_planner.cli.main import main

sys.exit(main())
