"""What all clients share: time limits, closing, and sorting failures into passing and lasting."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from kafka import errors

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.service.kafka.types import (
    ConsumerRecord,
    DuplicateInstanceError,
    InterruptedKafkaError,
    NotPermittedError,
    Partition,
)

T = TypeVar("T")
TICK_SECONDS = 0.1
REQUEST_SECONDS = 30
"""The most that a call may take, with its retries."""
_CLOSE_SECONDS = 3


@contextmanager
def guarded(doing: str) -> Iterator[None]:
    """Translate whatever the client raises. `doing` completes the phrase "could not"."""
    try:
        yield
    except AdvisorError:
        raise
    except errors.FencedInstanceIdError:
        raise DuplicateInstanceError from None
    except (errors.InvalidSessionTimeoutError, errors.InvalidTransactionTimeoutError) as error:
        raise SettingsError(f"the broker does not allow kafka.session_timeout: {error}") from None
    except errors.InconsistentGroupProtocolError:
        raise SettingsError("another application uses kafka.group_id; choose another") from None
    except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError) as error:
        raise AdvisorError(
            f"could not {doing}: a record was too large ({error}); "
            "max.message.bytes must be at least 1000000 on every topic that is written to"
        ) from None
    except Exception as error:
        # The producer wraps some refusals in a plain KafkaError.
        if isinstance(error, errors.AuthorizationError) or "AuthorizationFailed" in str(error):
            raise NotPermittedError(
                f"not permitted to {doing} ({error}); "
                "`rotation-advisor check` names the missing ACLs"
            ) from None
        # No public flag tells abortable from fatal, and the client leaks built-in exceptions too.
        raise InterruptedKafkaError(f"could not {doing}: {error!r}") from error


def within(seconds: float, work: Callable[[], T], tick: Callable[[], None] = lambda: None) -> T:
    """Run a call that has no timeout of its own, and abandon it if it takes too long.

    `tick` is called ten times a second meanwhile, and may raise to abandon the call sooner.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:  # noqa: BLE001 - raised again in the calling thread
            outcome.set_exception(error)

    threading.Thread(target=run, name="kafka-call", daemon=True).start()
    # Counting ticks, not reading a clock, leaves out time for which the process was suspended.
    for _ in range(max(1, round(seconds / TICK_SECONDS))):
        if wait([outcome], TICK_SECONDS).done:
            return outcome.result()
        tick()
    raise TimeoutError(f"no answer from the broker in {seconds:.0f} s")


def close_quietly(close: Callable[[], object]) -> None:
    """Close a client that may be broken, or whose broker may be gone."""
    with suppress(Exception):
        within(_CLOSE_SECONDS, close)


def detached(polled: dict[Any, list[ConsumerRecord]]) -> dict[Partition, list[ConsumerRecord]]:
    """Move records out of what `poll` returned.

    A poll that has waited leaves a reference cycle, which keeps the local variables of every
    calling frame alive until the collector's next full pass. Callers must not leave much in theirs.
    """
    return {Partition(*partition): polled.pop(partition) for partition in list(polled)}


class Client:
    """A client that is closed at the end of a `with` block, even if it is broken."""

    def __exit__(self, *_: object) -> None:
        close_quietly(self._close)

    def _close(self) -> None:
        raise NotImplementedError
