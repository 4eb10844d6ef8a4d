"""Every failure that a caller is expected to handle."""

from __future__ import annotations

import importlib
from types import ModuleType


class PlannerError(Exception):
    """Base of this package's errors."""


class InputError(PlannerError, ValueError):
    """A file, setting or argument is wrong. The message names the place and the cause."""


class MissingExtraError(InputError):
    """A feature needs a library that is not installed."""


class InfeasibleError(PlannerError):
    """No plan was found that keeps every limit. `limit` is the scenario key at fault."""

    def __init__(self, limit: str, reason: str) -> None:
        super().__init__(limit, reason)
        self.limit = limit
        self.reason = reason

    def __str__(self) -> str:
        return f"no plan can keep {self.limit}: {self.reason}"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        library = importlib.import_module(module)
        if module == "shapely" and library.__version__.startswith("1."):  # Ubuntu 22.04's
            raise ImportError(f"version 2, not {library.__version__}")
        return library
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]} ({error}); "
            f"run `pip install '.[{extra}]' {_pins()}` in the uav_ao_planner checkout, "
            "or in a ROS workspace follow docs/install.md"
        ) from error


def _pins() -> str:
    """ROS and its apt packages break if pip replaces the numpy or scipy that they came with."""
    from importlib import metadata

    return " ".join(f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy"))
