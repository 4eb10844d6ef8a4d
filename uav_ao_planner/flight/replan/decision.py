"""What a replan starts from, and what it decides."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.catch_up import CatchUp
from uav_ao_planner.flight.replan.course import Course, Solver, from_slot
from uav_ao_planner.flight.replan.handover import Handover
from uav_ao_planner.flight.replan.ledger import Ledger, within_means
from uav_ao_planner.flight.route import Slots
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import overdraws
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start


class Situation(NamedTuple):
    """Where the next route begins, and the account of the flight up to there."""

    solver: Solver
    handover: Handover
    start: Start
    ledger: Ledger
    has_vehicle: bool  # whether there has ever been odometry

    @property
    def scenario(self) -> Scenario:
        """The users and the limits to plan for."""
        return self.solver.scenario

    def times_s(self, slots: int) -> Array:
        """Return when the route's first slots begin."""
        return self.handover.time_s + self.scenario.slot_s * np.arange(slots)


class Phase(enum.Enum):
    """What the vehicle is flying."""

    LOOP = enum.auto()  # the loop itself
    TRANSIT = enum.auto()  # a fixed way onto the loop, or back inside the limits
    CATCH_UP = enum.auto()  # an open path to the end of the lap
    HOMING = enum.auto()  # the last lap and the way home, then a hover there


class Decision(NamedTuple):
    """A lead-in and a loop, and what the next decision needs to go on from them."""

    phase: Phase
    plan: Plan
    lead_in: Slots
    lap_slots_left: int
    surveyed: Scenario  # the users for whom a transit was last considered
    excused_slots: int = 0  # the lead-in's first ones, which are a way back
    catch_up: CatchUp | None = None
    steady: bool = False  # whether it is to be flown as it is, until the scenario changes
    reference: Plan | None = None  # while homing, a loop that would serve the users
    stranded: bool = False  # whether home is wanted, and there is no way there

    @classmethod
    def loop_only(cls, plan: Plan) -> Decision:
        """Return the decision to fly this loop and nothing else."""
        return cls(Phase.LOOP, plan, Slots.of(plan, slice(0)), plan.scenario.slots, plan.scenario)

    @property
    def course(self) -> Course:
        """The path alone."""
        return Course(self.plan, self.lead_in.positions_m, self.excused_slots)

    def later(self, slots: int) -> Decision:
        """Return what is left once the first slots are flown."""
        lap, left = self.plan.scenario.slots, self.lap_slots_left - slots
        rest = self._replace(
            lead_in=Slots.of(self.lead_in, slice(slots, None)),
            lap_slots_left=left if left > 0 else (left - 1) % lap + 1,
            excused_slots=max(self.excused_slots - slots, 0),
            stranded=False,
        )
        if (into := slots - len(self.lead_in.positions_m)) < 0:
            return rest._replace(catch_up=self.catch_up and self.catch_up.later(slots))
        plan = self.plan
        return rest._replace(
            phase=self.phase if self.phase is Phase.HOMING else Phase.LOOP,
            plan=from_slot(plan, into % lap, plan.positions_m[into % lap - 1]) if into else plan,
            catch_up=None,
        )

    def affordable(self, ledger: Ledger, due_slots: int) -> tuple[Slots, Plan]:
        """Return the lead-in and the loop, so that they never overdraw the energy.

        The loop's own schedule is never touched. Those of its slots that are due before the next
        replan, and must be turned down, are moved into the lead-in.
        """
        plan, scenario, spare_j = self.plan, ledger.scenario, ledger.spare_j

        def turned_down(slots: Slots) -> Slots:
            return slots._replace(power_w=within_means(scenario, slots.power_w, spare_j))

        lead_in = turned_down(self.lead_in)
        if (moved := min(due_slots - len(lead_in.power_w), scenario.slots)) > 0:
            due = lead_in.then(Slots.of(plan, slice(moved)))
            if overdraws(scenario, due.power_w, spare_j):
                rest = from_slot(plan, moved % scenario.slots, due.positions_m[-1])
                return turned_down(due), rest
        return lead_in, plan
