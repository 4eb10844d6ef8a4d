"""The `planner` node: user positions in, a path and a power schedule out."""

from __future__ import annotations

import gc
import math
import sys
import time

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from uav_ao_planner.flight.replan.replanner import Update
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.parameters import Parameters
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.common.wire import NS_PER_S
from uav_ao_planner.ros.planner import diagnostics as planner_diagnostics
from uav_ao_planner.ros.planner import settings as planner_settings
from uav_ao_planner.ros.planner.inputs import Inputs
from uav_ao_planner.ros.planner.markers import plan_markers
from uav_ao_planner.ros.planner.settings import OPTIONS, Settings
from uav_ao_planner.ros.planner.worker import Job, Worker

# All in wall time, so that the node still explains itself while a simulated clock stands still.
POLL_PERIOD_S = 0.1
DISCOVERY_PERIOD_S = 0.3
REPORT_PERIOD_S = 1.0
LOG_PERIOD_S = 2.0
ODOM_GRACE_S = 3.0  # how long an odometry publisher that has sent nothing holds up the first plan

MOST_POLLING_SHARE = 0.2  # of a core, however many messages come


class PlannerNode(Node):
    """Decides when to plan. `Inputs` knows what for, and `Worker` does it."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._settings_changed = False
        self._parameters_in_use = Parameters(
            self, OPTIONS, planner_settings.check, self._on_parameter_change
        )
        self._settings = Settings(self._parameters_in_use.values)
        self._inputs = Inputs(self, self._settings)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED_QOS)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_QOS
        )
        self._worker = Worker(self, self.create_guard_condition(self._on_progress).trigger)
        self._drawn: Update | None = None
        self._logged = self._logged_airspace = ""
        self._due_s: dict[str, float] = {}
        self._odom_offered_s = math.inf
        self._users_before = self._now_ns = 0
        self._simulated = self._plan_wanted = False
        self._start_afresh()
        self._timer = self.create_timer(self._settings["replan_period_s"], self._replan)
        self.create_timer(
            POLL_PERIOD_S, self._attend, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self.create_service(Trigger, topics.REPLAN, self._on_replan_request)
        self._log_airspace()
        if self._settings["total_power_w"] and self._settings["average_power_w"]:
            self.get_logger().info("total_power_w takes the place of average_power_w")
        if self._settings["max_accel_mps2"] is None:
            self.get_logger().warning("no max_accel_mps2: plans may turn harder than a vehicle can")
        # A full collection over all that the imports made would stall a plan for tens of ms.
        gc.freeze()

    def destroy_node(self) -> None:
        """Stop the worker before its publishers go."""
        self._worker.stop()
        super().destroy_node()

    def _replan(self) -> str:
        """Hand the worker a job; or return what is missing."""
        tick_s = time.perf_counter()
        self._catch_up()
        if not (missing := self._waiting_for()):
            inputs = self._inputs
            users = inputs.users.present(inputs.origin)
            job = Job(tick_s, inputs.epoch_ns, inputs.now_s, self._settings, *users, inputs.vehicle)
            self._worker.submit(job)
            self._plan_wanted = False
        return missing

    def _on_replan_request(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        missing = self._replan()
        reply.success = not missing
        reply.message = f"waiting for {missing}" if missing else "replanning"
        return reply

    def _on_parameter_change(self) -> None:
        self._worker.cancel()  # the plan being solved may break the new limits
        self._settings_changed = True

    def _on_progress(self) -> None:
        self._plan_wanted |= self._worker.progress.late  # again soon, not a whole period later
        self._report()

    def _attend(self) -> None:
        """Read the inputs between plans, find new users, and report."""
        began_s, cpu_s = time.monotonic(), time.thread_time()
        if began_s < self._due_s.get("poll", 0.0):
            return
        self._catch_up()
        if self._is_due("discovery", DISCOVERY_PERIOD_S):
            self._inputs.discover()
            # Users who start together are found over a moment; the first plan is for them all.
            settled, self._users_before = self._users_before, len(self._inputs.users)
            if self._plan_wanted and settled == self._users_before:
                self._replan()
        if self._is_due("report", REPORT_PERIOD_S):
            self._report()
        self._due_s["poll"] = began_s + (time.thread_time() - cpu_s) / MOST_POLLING_SHARE

    def _is_due(self, task: str, period_s: float) -> bool:
        now_s = time.monotonic()
        if due := now_s >= self._due_s.get(task, 0.0):
            self._due_s[task] = now_s + period_s - POLL_PERIOD_S / 2
        return due

    def _catch_up(self) -> None:
        """Take in new settings, a jump of the clock, and the waiting messages."""
        if self._settings_changed:
            self._apply(Settings(self._parameters_in_use.values))
        now_ns = self.get_clock().now().nanoseconds
        if now_ns < self._now_ns or self._simulated != self.get_parameter("use_sim_time").value:
            self.get_logger().warning("the clock jumped; starting afresh")
            self._start_afresh()
            self._timer.reset()
        elif self._now_ns == 0 < now_ns:
            self._start_afresh()
        else:
            self._now_ns = now_ns
        self._inputs.poll(self._now_ns)

    def _apply(self, settings: Settings) -> None:
        changed = {name for name, value in settings.values.items() if value != self._settings[name]}
        self._settings = self._inputs.settings = settings
        self._settings_changed, self._plan_wanted = False, True
        self._log_airspace()
        if "replan_period_s" in changed:
            self._timer.timer_period_ns = round(settings["replan_period_s"] * NS_PER_S)
            self._timer.reset()
        if "frame_id" in changed:
            self._start_afresh()
        elif "start" in changed and not self._inputs.last_odometry:
            self._worker.start_afresh()

    def _log_airspace(self) -> None:
        if (airspace := self._settings.airspace_in_words()) != self._logged_airspace:
            self._logged_airspace = airspace
            self.get_logger().info(f"airspace in force: {airspace}")

    def _start_afresh(self) -> None:
        self._now_ns = self.get_clock().now().nanoseconds
        self._simulated = self.get_parameter("use_sim_time").value
        self._inputs.start_afresh(self._now_ns)
        self._worker.start_afresh()
        self._odom_offered_s = math.inf
        self._plan_wanted = True

    def _waiting_for(self) -> str:
        """Return the inputs without which there can be no plan."""
        inputs, missing = self._inputs, []
        if self._now_ns == 0:
            missing.append(f"the clock on {topics.CLOCK} (use_sim_time is true)")
        if not len(inputs.users):
            root = self.get_namespace().rstrip("/")
            each = f"{root}/{topics.user_position('<id>')}"
            missing.append(f"users on {each} or {self.resolve_topic_name(topics.USERS)}")
        if not inputs.vehicle and not self._worker.progress.update:
            if self._odom_offered_s == math.inf and inputs.odom_topic.has_publisher():
                self._odom_offered_s = time.monotonic()
            expected = 0 <= time.monotonic() - self._odom_offered_s < ODOM_GRACE_S
            if expected or self._settings["wait_for_odom"]:
                missing.append(f"odometry on {self.resolve_topic_name(topics.ODOM)}")
        return " and ".join(missing)

    def _report(self) -> None:
        """Publish the diagnostics, the markers of a new plan, and log a change of state."""
        progress, missing, now = self._worker.progress, self._waiting_for(), self.get_clock().now()
        name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}".lstrip("/")
        header = Header(stamp=now.to_msg(), frame_id=self._settings["frame_id"])
        status = planner_diagnostics.status(name, missing, self._inputs, progress)
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
        if progress.update and progress.update is not self._drawn:
            self._drawn = progress.update
            self._markers.publish(plan_markers(progress.update.plan, header))
        concerns = "; ".join(planner_diagnostics.concerns(missing, self._inputs, progress))
        state = concerns or planner_diagnostics.all_is_well(self._inputs)
        if state != self._logged and self._is_due("log", LOG_PERIOD_S):
            self._logged = state
            # rclpy ties a severity to the line that logs.
            if progress.failure:
                self.get_logger().error(state)
            elif concerns and not missing:
                self.get_logger().warning(state)
            else:
                self.get_logger().info(state)


def main() -> int:
    """Run the planner until SIGINT or SIGTERM."""
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
