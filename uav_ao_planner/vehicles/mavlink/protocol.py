"""pymavlink's MAVLink 2 common message set, as `mavlink`, imported on first use."""

from __future__ import annotations

from typing import Any

from uav_ao_planner.model.errors import require


class _CommonDialect:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # an inspecting tool, which needs no pymavlink
            raise AttributeError(name)
        dialect = require("pymavlink.dialects.v20.common", "mavlink", "the MAVLink bridge")
        setattr(self, name, value := getattr(dialect, name))
        return value


mavlink: Any = _CommonDialect()
