"""The `planner` node: user positions in, a path and a power schedule out."""

from __future__ import annotations

import gc
import re
import sys
import time
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from uav_ao_planner.flight.replan.replanner import Update
from uav_ao_planner.flight.sortie import SortieState
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock, FlightTimer, steady_timer
from uav_ao_planner.ros.common.crew import PLANNER, Crew, News
from uav_ao_planner.ros.common.parameters import Parameters
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.planner import diagnostics as planner_diagnostics
from uav_ao_planner.ros.planner.markers import plan_markers
from uav_ao_planner.ros.planner.settings import OPTIONS, Settings
from uav_ao_planner.ros.planner.situation import PlannerSituation, ReplanCause
from uav_ao_planner.ros.planner.worker import Job, Progress, Worker

# All in wall time, so that the node still explains itself while a simulated clock stands still.
POLL_PERIOD_S = 0.1
DISCOVERY_PERIOD_S = 0.3
REPORT_PERIOD_S = 1.0
LOG_PERIOD_S = 2.0

MOST_POLLING_SHARE = 0.2  # of a core, however many messages come


class PlannerNode(Node):
    """Decides when to plan. `PlannerSituation` knows what for, and `Worker` does it."""

    def __init__(self) -> None:
        super().__init__(PLANNER)
        self._settings_changed = False
        self._checked: Settings | None = None
        self._parameters_in_use = Parameters(self, OPTIONS, self._check)
        self._parameters_in_use.listeners.append(self._on_parameter_change)
        self._time = clock = FlightClock(self)
        self._crew = Crew(self, PLANNER, clock, self._parameters_in_use, self._on_news)
        self._crew.expects_company = self._parameters_in_use["wait_for_odom"]
        self._situation = situation = PlannerSituation(
            self, self._accepted_settings(), clock, self._crew
        )
        self._sorties = self.create_publisher(String, topics.SORTIE, topics.LATCHED_QOS)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED_QOS)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_QOS
        )
        on_progress = self.create_guard_condition(self._on_progress).trigger
        self._worker = Worker(self, clock, situation.news.readings, on_progress)
        self._drawn: Update | None = None
        self._logged = ""
        self._due_s: dict[str, float] = {}
        self._users_before = self._resets = 0
        self._plan_wanted, self._word = True, ""
        self._planned_for = self._crew.sortie
        self._timer = FlightTimer(self, clock, situation.settings["replan_period_s"], self._replan)
        steady_timer(self, POLL_PERIOD_S, self._attend)
        self.create_service(Trigger, topics.REPLAN, self._on_replan_request)
        # A full collection over all that the imports made would stall a plan for tens of ms.
        gc.freeze()

    def destroy_node(self) -> None:
        """Stop the worker before its publishers go."""
        self._worker.stop()
        super().destroy_node()

    def _replan(self) -> None:
        """Hand the worker a job, unless something is missing."""
        tick_s = time.perf_counter()
        self._catch_up()
        situation = self._situation
        if situation.has_lost_its_place(self._worker.progress.update):
            self._crew.record(self._crew.sortie.relocated())
            self._catch_up()
        users, present = situation.to_plan_for(self._worker.progress.update)
        if users is not None:
            site, vehicle, reports = situation.site(), situation.inputs.vehicle, situation.reports()
            self._worker.submit(Job(tick_s, self._resets, site, users, present, vehicle, reports))
            self._plan_wanted, self._planned_for = False, self._crew.sortie

    def _on_replan_request(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        self._replan()
        missing = self._situation.waiting_for(self._worker.progress.update)
        reply.success = not missing
        reply.message = f"waiting for {missing}" if missing else "replanning"
        return reply

    def _on_news(self) -> None:
        """A recall, and the next sortie, do not wait for the timer."""
        sortie, before = self._crew.sortie, self._planned_for
        if not self._crew.in_charge:
            self._worker.cancel()
        elif sortie.number != before.number or before.state < SortieState.RECALLED <= sortie.state:
            self._planned_for, self._plan_wanted = sortie, True
            self._replan()
        self._say_sortie()

    def _say_sortie(self) -> None:
        word, known = self._crew.sortie.state.word, self._word or self._worker.progress.update
        if known and self._crew.in_charge and word != self._word:
            self._word = word
            self._sorties.publish(String(data=word))

    def _check(self, values: Mapping[str, Any], changed: set[str]) -> None:
        """Keep what checking has made, as it may have read large files."""
        settings = Settings(values, self._checked if changed else None, frozenset(changed))
        if "altitude_m" in changed:
            self._situation.check_descent(settings)
        self._checked = settings

    def _accepted_settings(self) -> Settings:
        values = self._parameters_in_use.values
        if self._checked is None or self._checked.values != values:  # another callback refused
            self._checked = Settings(values)
        return self._checked

    def _on_parameter_change(self) -> None:
        self._worker.cancel()  # the plan being solved may break the new limits
        self._settings_changed = True

    def _on_progress(self) -> None:
        progress, crew = self._worker.progress, self._crew
        self._plan_wanted |= progress.late  # again soon, not a whole period later
        if progress.update:
            crew.sortie = crew.sortie.joined(progress.update.sortie)
        crew.news = News(
            self._situation.bar(progress.update), (progress.stamp_ns, progress.epoch_ns)
        )
        crew.speak()
        self._say_sortie()
        self._report()

    def _attend(self) -> None:
        """Read the inputs between plans, find new users, and report."""
        began_s, cpu_s = time.monotonic(), time.thread_time()
        if began_s < self._due_s.get("poll", 0.0):
            return
        self._catch_up()
        if self._is_due("discovery", DISCOVERY_PERIOD_S):
            self._situation.inputs.discover()
            # Users who start together are found over a moment; the first plan is for them all.
            settled, self._users_before = self._users_before, len(self._situation.inputs.tracker)
            if self._plan_wanted and settled == self._users_before:
                self._replan()
            bar = self._situation.bar(self._worker.progress.update)
            self._crew.news = self._crew.news._replace(bar=bar)
        if self._is_due("report", REPORT_PERIOD_S):
            self._report()
        self._due_s["poll"] = began_s + (time.thread_time() - cpu_s) / MOST_POLLING_SHARE

    def _is_due(self, task: str, period_s: float) -> bool:
        now_s = time.monotonic()
        if due := now_s >= self._due_s.get(task, 0.0):
            self._due_s[task] = now_s + period_s - POLL_PERIOD_S / 2
        return due

    def _catch_up(self) -> None:
        """Take in new settings, a reset of the simulation, and the waiting messages."""
        if self._settings_changed:
            self._apply(self._accepted_settings())
        self._time.now_s()
        if self._resets != self._time.resets:
            self.get_logger().warning("the clock jumped; starting afresh")
            self._resets = self._time.resets
            if self._time.simulated:  # a new simulation has a new vehicle
                self._crew.record(self._crew.sortie.successor())
            self._start_afresh()
            self._timer.restart(self._situation.settings["replan_period_s"])
        change = self._situation.poll()
        if change is ReplanCause.NEW_SORTIE:
            self._worker.start_afresh()
        elif change is ReplanCause.LIMITS:
            self._worker.cancel()
        self._plan_wanted |= change is not None

    def _apply(self, settings: Settings) -> None:
        before = self._situation.settings
        changed = {name for name, value in settings.values.items() if value != before[name]}
        self._situation.apply(settings)
        self._settings_changed, self._plan_wanted = False, True
        if "replan_period_s" in changed:
            self._timer.restart(settings["replan_period_s"])
        moved = "start" in changed and not self._situation.inputs.last_odometry
        if "frame_id" in changed:
            self._start_afresh()
        if self._crew.in_charge and (moved or "frame_id" in changed):
            self._crew.record(self._crew.sortie.relocated())

    def _start_afresh(self) -> None:
        self._situation.start_afresh()
        self._worker.start_afresh()
        self._plan_wanted = True

    def _report(self) -> None:
        """Report on every plan, also one that is already replaced: only this flags a way back."""
        for progress in self._worker.take_progress():
            self._report_on(progress)

    def _report_on(self, progress: Progress) -> None:
        """Publish the diagnostics, the markers of a new plan, and log a change of state."""
        situation, now = self._situation, self.get_clock().now()
        name = self.get_fully_qualified_name().lstrip("/")
        header = Header(stamp=now.to_msg(), frame_id=situation.settings["frame_id"])
        missing = situation.waiting_for(progress.update)
        concerns = planner_diagnostics.concerns(missing, situation, progress)
        status = planner_diagnostics.status(name, missing, concerns, situation, progress)
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
        if progress.update and progress.update is not self._drawn:
            self._drawn = progress.update
            self._markers.publish(plan_markers(progress.update.plan, header))
        state = "; ".join(concerns) or planner_diagnostics.all_is_well(situation)
        # A figure that drifts is no change of state.
        gist = re.sub(r"[0-9.]+ (?=k?m\b|s\b|dB)", "", state)
        if gist != self._logged and self._is_due("log", LOG_PERIOD_S):
            self._logged = gist
            # rclpy ties a severity to the line that logs.
            if planner_diagnostics.is_failing(situation, progress):
                self.get_logger().error(state)
            elif len(concerns) > bool(missing):
                self.get_logger().warning(state)
            else:
                self.get_logger().info(state)


def main() -> int:
    """Run the planner until SIGINT or SIGTERM."""
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
