"""From the policy's decision to a whole route that has been checked against every limit."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan import policy
from uav_ao_planner.flight.replan.course import Solver
from uav_ao_planner.flight.replan.decision import Decision, Phase, Situation
from uav_ao_planner.flight.replan.ending import Ending
from uav_ao_planner.flight.replan.handover import Handover
from uav_ao_planner.flight.replan.ledger import Ledger
from uav_ao_planner.flight.route import Route, Slots
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import check_route
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, starting_at


class Draft(NamedTuple):
    """A checked route, with what the next one goes on from."""

    route: Route
    plan: Plan
    excused: tuple[str, ...]  # the limits that its way back breaks
    handover: Handover
    ledger: Ledger
    decision: Decision
    has_vehicle: bool


class Drafter(NamedTuple):
    """All that one replan knows. The solver's scenario has the limits as they were given."""

    solver: Solver
    handover: Handover
    ledger: Ledger
    has_vehicle: bool
    last: Draft | None
    ending: Ending
    due_slots: int  # those that will be flown before the next replan takes over

    def draft(self, roomy: Scenario, speed_share: float) -> Draft:
        """Return a route with a wider margin and at a lower speed, as far as those are safe."""
        given = self.solver.scenario
        wanted = roomy
        if speed_share < 1:
            wanted = replace(roomy, max_speed_mps=speed_share * given.max_speed_mps)
        try:
            best = self._within(wanted)
        except InfeasibleError:
            if wanted is given:
                raise
            return self._within(given)
        if best.excused and wanted is not roomy and self.last and not self.last.excused:
            # Braking here would leave the airspace, so it waits for a later replan.
            return min(best, self._within(roomy), key=lambda draft: len(draft.excused))
        return best

    def _within(self, limits: Scenario) -> Draft:
        given, handover, ending = self.solver.scenario, self.handover, self.ending
        solver = replace(self.solver, scenario=limits)
        if handover.start is None:
            decision = Decision.loop_only(solver.loop(None, None))
        else:
            now = Situation(solver, handover, handover.start, self.ledger, self.has_vehicle)
            last = self.last.decision if self.last else None
            decision = policy.decide(now, last, ending.home_m, ending.deadline)
        lead_in, plan, due_slots = decision.lead_in, decision.plan, 0
        if self.has_vehicle or decision.phase is Phase.HOMING:
            lead_in, plan = decision.affordable(self.ledger, self.due_slots)
            due_slots = min(self.due_slots, given.slots)
        elif plan.scenario.start != handover.start:
            handover = Handover(handover.time_s, plan.scenario.start)
        if limits is not given or decision.steady:
            plan = replace(plan, scenario=starting_at(given, plan.scenario.start))
        route = _route(handover.time_s, lead_in, plan)
        excused = check_route(
            given, handover.start, route,
            excused_slots=decision.excused_slots, spare_j=self.ledger.spare_j, due_slots=due_slots,
        )  # fmt: skip
        return Draft(route, plan, excused, handover, self.ledger, decision, self.has_vehicle)


def _route(time_s: float, lead_in: Slots, plan: Plan) -> Route:
    # In a Path, the loop begins at the first pose that equals the last.
    lead_in_m, scenario = lead_in.positions_m, plan.scenario
    if (twins := (lead_in_m == plan.positions_m[0]).all(axis=1, keepdims=True)).any():
        nudged_m = np.nextafter(lead_in_m + 1e-12, np.inf)
        lead_in_m = np.where(twins & (True, False), nudged_m, lead_in_m)
    positions_m, power_w, band_share = lead_in._replace(positions_m=lead_in_m).then(Slots.of(plan))
    return Route(
        time_s, scenario.slot_s, scenario.altitude_m, scenario.user_ids, positions_m, power_w,
        len(lead_in_m), band_share,
    )  # fmt: skip
