"""A nonlinear program, gathered piece by piece together with its start."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import require

_SETTINGS = {
    "expand": True,
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


class Program:
    """Unknowns and rows, each with a first guess of its price (its Lagrange multiplier)."""

    def __init__(self) -> None:
        self.ca = require("casadi", "bench", "the method ipopt")
        self._symbols: dict[str, list[Any]] = {"x": [], "g": []}
        self._values: dict[str, list[Array]] = {}

    def unknowns(
        self,
        first: Array,
        lowest: Array | float = -math.inf,
        highest: Array | float = math.inf,
        floor_price: Array | float = 0.0,
    ) -> Any:
        """Return new unknowns, of the shape of their first values."""
        symbols = self.ca.MX.sym("x", *first.shape)
        self._add("x", symbols, first.shape, x0=first, lbx=lowest, ubx=highest, lam_x0=-floor_price)
        return symbols

    def keep(self, rows: Any, price: Array | float = 0.1) -> None:
        """Add a column of rows that must not be positive."""
        if rows.numel():
            self._add("g", rows, (rows.numel(),), ubg=0.0, lam_g0=price)

    def build(self, cost: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Return IPOPT for the least cost, and the arguments that start it."""
        model = {name: self.ca.vertcat(*parts) for name, parts in self._symbols.items()}
        solver = self.ca.nlpsol(
            "joint", "ipopt", model | {"f": cost}, _SETTINGS | {"ipopt": options}
        )
        return solver, {k: self.ca.DM(np.concatenate(parts)) for k, parts in self._values.items()}

    def _add(
        self, kind: str, symbols: Any, shape: tuple[int, ...], **values: Array | float
    ) -> None:
        self._symbols[kind].append(self.ca.vec(symbols))
        for name, value in values.items():
            self._values.setdefault(name, []).append(np.broadcast_to(value, shape).ravel("F"))
