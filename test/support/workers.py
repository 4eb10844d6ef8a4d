"""What pytest-xdist's workers must not use at once: ports, ROS domains, the whole machine."""

import contextlib
import fcntl
import itertools
import os


def own_numbers(numbers):
    """Cycle through this worker's share of `numbers`, which no other worker of the run is given.

    The start depends on the process, so that two runs side by side seldom meet either.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    count = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    share = numbers[worker % count :: count]
    return (share[index % len(share)] for index in itertools.count(os.getpid() * 7))


@contextlib.contextmanager
def machine(folder, alone):
    """Hold the machine, alone or with others, among the processes that name this folder."""
    with open(folder / "machine.lock", "w") as lock:
        # Whoever waits holds the queue, so a stream of short tests cannot keep it waiting.
        with open(folder / "queue.lock", "w") as queue:
            fcntl.flock(queue, fcntl.LOCK_EX)
            fcntl.flock(lock, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        try:
            yield
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)  # closing is not enough while a forked child lives
