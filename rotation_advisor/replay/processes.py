"""Keep one object in each of several processes, and call them all at once."""

import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from rotation_advisor.errors import AdvisorError

Held = TypeVar("Held")
T = TypeVar("T")

# A forked process need not import anything again. Only on Linux is forking safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_DIED = "one of the processes ended early, perhaps for lack of memory; --jobs 1 needs the least"


class Processes(Generic[Held]):
    """This process and some children. Make it before any thread is started, and `close` it.

    `concurrent.futures` would not do, since it cannot send a call to a chosen process.

    Args:
        own: This process's object.
        count: How many processes there are to be, with this one.
        make: Makes an object like `own`, in a child that does not inherit a copy of that.
    """

    def __init__(self, own: Held, count: int, make: Callable[[], Held]) -> None:
        self._own = own
        self._pipes: list[Connection] = []
        self._children: list[Any] = []
        context: Any = multiprocessing.get_context(START_METHOD)
        make = (lambda: own) if START_METHOD == "fork" else make
        for _ in range(count - 1):
            ours, theirs = context.Pipe()
            self._pipes.append(ours)
            child = context.Process(
                target=_serve, args=(make, theirs, self._pipes, gc.get_threshold()), daemon=True
            )
            child.start()
            theirs.close()
            self._children.append(child)

    def __len__(self) -> int:
        return 1 + len(self._children)

    def each(self, call: Callable[..., T], *arguments: object) -> list[T]:
        """Return what a function gives for every object, this process's first."""
        return self.map(call, [arguments] * len(self))

    def map(self, call: Callable[..., T], arguments: Sequence[Sequence[object]]) -> list[T]:
        """Call a function on as many objects as there are lists of arguments, one for each.

        Raises:
            AdvisorError: A child has died. Whatever a call raises is raised here too.
        """
        asked = list(zip(self._pipes, arguments[1:], strict=False))
        try:
            for pipe, own in asked:
                pipe.send((call, own))
        except OSError:
            raise AdvisorError(_DIED) from None
        return [call(self._own, *arguments[0]), *(_receive(pipe) for pipe, _ in asked)]

    def close(self) -> None:
        """End the children, whatever they are doing."""
        for child, pipe in zip(self._children, self._pipes, strict=True):
            child.kill()
            child.join()
            pipe.close()


def _receive(pipe: Connection) -> Any:
    try:
        result, error = pipe.recv()
    except (EOFError, OSError):
        raise AdvisorError(_DIED) from None
    if error is not None:
        raise error
    return result


def _serve(
    make: Callable[[], object],
    pipe: Connection,
    parents: Sequence[Connection],
    collection: tuple[int, int, int],
) -> None:
    gc.set_threshold(*collection)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent gets it too, and closes.
    for each in parents:
        each.close()  # So that the pipe ends if the parent is killed.
    held = None
    answer: tuple[object, Exception | None]
    try:
        while True:
            call, arguments = pipe.recv()
            try:
                held = make() if held is None else held
                answer = call(held, *arguments), None
            except Exception as error:  # noqa: BLE001 (the parent raises it)
                answer = None, error
            pipe.send(answer)
    except (EOFError, OSError):
        return
