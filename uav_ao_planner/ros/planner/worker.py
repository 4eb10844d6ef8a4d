"""The thread that solves and publishes, so that a long solve holds up no callback."""

from __future__ import annotations

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from nav_msgs.msg import Path
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.flight.crumbs import without_crumbs
from uav_ao_planner.flight.replan.replanner import Reading, Replanner, Reports, Update, VehicleState
from uav_ao_planner.flight.route import SAME_TIME_S, Route, Slots
from uav_ao_planner.flight.selection import Selection
from uav_ao_planner.model.errors import InputError, PlannerError
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.messages import serialise_route, start_ns
from uav_ao_planner.ros.planner.site import ActiveSite
from uav_ao_planner.solver import backend

_HEAD_START_S = 0.01
_EXIT_WAIT_S = 2.0


@dataclass(frozen=True)
class Job:
    """Everything that one plan depends on, as it was at the tick."""

    tick_s: float  # time.perf_counter
    resets: int  # of the clock
    site: ActiveSite
    users: Selection
    serving: bool  # if not, the users have gone, and the radio is off
    vehicle: VehicleState | None
    reports: Reports


@dataclass(frozen=True)
class Progress:
    """What the worker has done so far."""

    update: Update | None = None  # the last one published
    stamp_ns: int = 0  # of its two messages
    epoch_ns: int = 0  # of the clock, as they were stamped
    tick_to_plan_s: float = 0.0
    failure: str = ""  # why the last solve gave no plan
    late: bool = False  # whether the last solve ended after its plan should have begun
    plans: int = 0
    failures: int = 0
    late_plans: int = 0


class Worker:
    """Solves the newest job; older ones that it had no time for are dropped.

    `on_progress` is called on the worker's thread whenever `progress` has been replaced.
    The radio's `readings` are taken only as a solve begins, so that a dropped job loses none.
    """

    def __init__(
        self,
        node: Node,
        clock: FlightClock,
        readings: deque[Reading],
        on_progress: Callable[[], None],
    ) -> None:
        self.progress = Progress()
        self._untaken: list[Progress] = []
        self._readings = readings
        self._clock, self._logger, self._on_progress = clock, node.get_logger(), on_progress
        self._paths = node.create_publisher(Path, topics.PLAN, topics.LATCHED_QOS)
        self._schedules = node.create_publisher(
            JointTrajectory, topics.POWER_SCHEDULE, topics.LATCHED_QOS
        )
        self._replanner = Replanner()
        self._revision = 0
        self._lock = threading.Condition()
        self._next: Job | None = None
        self._running: Job | None = None
        self._busy = self._stopped = False
        self._thread = threading.Thread(target=self._run, name="solver", daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> None:
        """Solve this as soon as the solve in hand, if any, has ended.

        An idle worker gets a head start, in which a usual solve ends: a caller that went on
        would take the interpreter from it at every array operation.
        """
        with self._lock:
            self._next, idle = job, not self._busy
            self._lock.notify_all()
            if idle:
                self._lock.wait_for(lambda: not (self._next or self._busy), _HEAD_START_S)

    def take_progress(self) -> list[Progress]:
        """Return the progress at each plan since the last call, and last of all as it is now."""
        with self._lock:
            replaced = [each for each in self._untaken if each.plans < self.progress.plans]
            self._untaken.clear()
            return [*replaced, self.progress]

    def cancel(self) -> None:
        """Once this returns, nothing submitted before it is published."""
        with self._lock:
            self._next = self._running = None

    def start_afresh(self) -> None:
        """Cancel, and let the next plan continue no earlier one."""
        with self._lock:
            self.cancel()
            self._replanner = Replanner()
            self._readings.clear()
            self._untaken.clear()
            self.progress = replace(self.progress, update=None, failure="", late=False)

    def stop(self) -> None:
        """End the thread. A solve that outlasts the wait can no longer touch ROS."""
        with self._lock:
            self.cancel()
            self._stopped = True
            self._lock.notify_all()
        self._thread.join(_EXIT_WAIT_S)

    def _run(self) -> None:
        while True:
            with self._lock:
                self._busy = False
                self._lock.notify_all()
                self._lock.wait_for(lambda: self._next or self._stopped)
                if self._next is None:
                    return
                job = self._running = self._next
                self._next, self._busy, replanner = None, True, self._replanner
                readings = [self._readings.popleft() for _ in range(len(self._readings))]
            try:
                self._plan(job, replanner, job.reports._replace(readings=readings))
            except PlannerError as error:
                self._fail(job, str(error))
            except Exception as error:  # a fault of ours must not end the planning for good
                self._fail(job, f"{type(error).__name__}: {error}", traceback.format_exc())

    def _plan(self, job: Job, replanner: Replanner, reports: Reports) -> None:
        # Not at start-up, where loading the compiled code would compete with the first plan.
        backend.compile_in_background()
        if job.site.failure:
            raise InputError(job.site.failure)
        scenario, options = job.site.scenario(job.users), job.site.options
        update = replanner.replan(
            self._clock.now_s(), scenario, job.vehicle, options, reports=reports
        )
        last, frame_id = self.progress.update, job.site.settings["frame_id"]
        same = last and abs(last.route.start_time_s - update.route.start_time_s) < SAME_TIME_S
        revision = self._revision + 1 if same else 0
        route, epoch_ns = _for_the_radio(update.route, job.serving), self._clock.epoch_ns
        path, schedule = serialise_route(route, frame_id, epoch_ns, revision)
        stamp_ns = start_ns(route, epoch_ns) + revision
        with self._lock:
            now_s = self._clock.now_s()
            if self._running is not job or self._clock.resets != job.resets:
                return  # the settings changed, or the simulation began anew
            done = self.progress
            if replanner.commit(update, now_s):
                # Path first: over UDP it would be lost behind a schedule that fills the socket.
                self._paths.publish(path)
                self._schedules.publish(schedule)
                self._revision = revision
                self.progress = Progress(
                    update, stamp_ns, epoch_ns, time.perf_counter() - job.tick_s,
                    plans=done.plans + 1, failures=done.failures, late_plans=done.late_plans,
                )  # fmt: skip
                self._untaken.append(self.progress)
            else:
                self.progress = replace(done, failure="", late=True, late_plans=done.late_plans + 1)
            self._on_progress()

    def _fail(self, job: Job, reason: str, detail: str = "") -> None:
        with self._lock:
            if self._running is job:
                done = self.progress
                self.progress = replace(done, failure=reason, failures=done.failures + 1)
                if detail:
                    self._logger.error(detail, throttle_duration_sec=30.0)
                self._on_progress()


def _for_the_radio(route: Route, serving: bool) -> Route:
    _, power_w, shares = without_crumbs(Slots.of(route), round(route.start_time_s / route.slot_s))
    shares = None if shares is None else shares * serving
    return replace(route, power_w=power_w * serving, band_share=shares)
