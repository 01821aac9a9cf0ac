"""Simulated time, and processes that take turns in it.

Each task is a thread, but only one of them runs at any moment. A task runs until it waits. Time
then moves to the next task or timer that is due. The thread that runs the test is a task too, so
the others make progress only while the test waits.
"""

import heapq
import itertools
import random
import threading
from contextlib import closing, contextmanager, suppress

from rotation_advisor.clock import Clock
from rotation_advisor.units import SECOND


class Killed(BaseException):
    """Unwinds the threads of a dead process. Nothing that catches `Exception` can swallow it."""


class Process:
    """Tasks that freeze and die together. It ends when its first task does."""

    def __init__(self, name):
        self.name = name
        self.alive = True
        self.frozen_until = 0.0


class _Task:
    def __init__(self, process, wake_at):
        self.process = process
        self.wake_at = wake_at
        self.until = None
        """A condition that ends the present wait early."""
        self.turn = threading.Lock()
        """Released by another task to let this one run."""
        self.turn.acquire()

    def due(self):
        return max(self.wake_at, self.process.frozen_until)


class Simulation:
    """Decides which task runs. Equal seeds give equal runs.

    Attributes:
        seconds: The time since the simulation began.
        rng: The source of every random choice.
        failures: The exceptions that have ended tasks.
    """

    def __init__(self, seed):
        self.seconds = 0.0
        self.rng = random.Random(seed)
        self.failures = []
        self._running = self._test = _Task(Process("test"), 0.0)
        self._tasks = [self._test]
        self._timers = []
        self._timer_numbers = itertools.count()

    @property
    def process(self):
        """The process of the task that is running."""
        return self._running.process

    def start_process(self, name, work):
        """Return a new process that calls `work`."""
        process = Process(name)

        def main():
            try:
                work()
            finally:
                self.kill(process)

        self.start_task(process, main)
        return process

    def start_task(self, process, work):
        """Call `work` in another thread of a process."""
        task = _Task(process, self.seconds)

        def run():
            task.turn.acquire()
            try:
                with suppress(Killed):
                    self._end_if_killed()
                    work()
            except BaseException as error:  # noqa: BLE001 - the test's thread raises it again
                error.add_note(f"raised in {process.name} after {self.seconds:.3f} simulated s")
                self.failures.append(error)
            self._tasks.remove(task)
            self.notify()
            self._choose_next().turn.release()

        self._tasks.append(task)
        threading.Thread(target=run, name=f"simulated {process.name}", daemon=True).start()

    def after(self, seconds, callback):
        """Call a function later, outside any process. The function must not wait."""
        heapq.heappush(self._timers, (self.seconds + seconds, next(self._timer_numbers), callback))

    def wait(self, seconds, until=None):
        """Let other tasks run for so long, or until a `notify` finds that `until()` is true."""
        self._end_if_killed()
        task = self._running
        task.wake_at = self.seconds + (0 if until and until() else seconds)
        task.until = until
        following = self._choose_next()
        if following is not task:
            following.turn.release()
            try:
                task.turn.acquire()
            except KeyboardInterrupt:
                # Cleaning up while another task runs would hang.
                task.wake_at = self.seconds
                task.turn.acquire()
                raise
        self._end_if_killed()

    def notify(self):
        """Wake the tasks whose conditions have come true."""
        for task in self._tasks:
            if task.until and task.until():
                task.wake_at, task.until = self.seconds, None

    def freeze(self, process, seconds):
        """Suspend a process, as SIGSTOP and a later SIGCONT would."""
        process.frozen_until = self.seconds + seconds
        if process is self.process:
            self.wait(0)

    def is_responsive(self, process):
        """Return whether a process is neither dead nor frozen."""
        return process.alive and process.frozen_until <= self.seconds

    def kill(self, process):
        """End a process, as SIGKILL would. Each of its tasks raises `Killed` at every wait."""
        process.alive, process.frozen_until = False, 0.0
        for task in self._tasks:
            if task.process is process:
                task.wake_at = self.seconds

    def close(self):
        """End every task but the test's own."""
        self._test.process = Process("test")  # Its background tasks die with its old process.
        for task in self._tasks:
            if task is not self._test:
                self.kill(task.process)
        self.wait(1, until=lambda: self._tasks == [self._test])
        self._timers.clear()

    def _end_if_killed(self):
        if not self.process.alive:
            raise Killed

    def _choose_next(self):
        while True:
            task = min(self._tasks, key=_Task.due)
            if not self._timers or self._timers[0][0] > task.due():
                break
            self.seconds, _, callback = heapq.heappop(self._timers)
            callback()
        self.seconds = max(self.seconds, task.due())
        self._running, task.until = task, None
        return task


class SimulatedClock(Clock):
    """The clock of all processes.

    Time-outs run on the monotonic clock, so the wall clock can jump or stand still without
    expiring a session or a transaction.
    """

    def __init__(self, simulation, now):
        self._simulation = simulation
        self._set_to, self._set_at = now, simulation.seconds
        self._is_stopped = False

    def now(self):
        elapsed = 0 if self._is_stopped else self._simulation.seconds - self._set_at
        return self._set_to + int(elapsed * SECOND)

    def monotonic(self):
        return self._simulation.seconds

    def sleep(self, seconds):
        self._simulation.wait(seconds)

    def jump_to(self, now):
        """Set the wall clock, in milliseconds since 1970."""
        self._set_to, self._set_at = now, self._simulation.seconds

    @contextmanager
    def stopped(self):
        """Within the block, only `jump_to` moves the wall clock."""
        self.jump_to(self.now())
        self._is_stopped = True
        try:
            yield
        finally:
            self.jump_to(self.now())
            self._is_stopped = False

    @contextmanager
    def in_background(self, work):
        simulation, ended = self._simulation, threading.Event()

        def run():
            with closing(work):
                for pause in work:
                    simulation.wait(pause, until=ended.is_set)
                    if ended.is_set():
                        return

        simulation.start_task(simulation.process, run)
        try:
            yield
        finally:
            ended.set()
            simulation.notify()
