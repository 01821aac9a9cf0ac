"""The transaction coordinator: producer epochs, time-outs and markers."""

from functools import partial

from rotation_advisor.service.kafka.types import InterruptedKafkaError

_TIMEOUT_CHECK_SECONDS = 1
"""How late the broker may notice that a transaction has timed out."""
_MARKER_SECONDS = 0.005
_SLOW_MARKER_SECONDS = 0.3
_SLOW_MARKER_SHARE = 0.03


class Transaction:
    """One transaction.

    Attributes:
        participants: The logs and groups that it has written to, and that have no marker yet.
    """

    def __init__(self):
        self.participants = []
        self.has_ended = False
        self.is_aborted = False

    def include(self, participant):
        if participant not in self.participants:
            self.participants.append(participant)


class TransactionalId:
    """The coordinator's state for one transactional id.

    As in Kafka, a transaction's markers are written after its end has been acknowledged, and
    reach its partitions at different moments. The next transaction waits for all of them.
    """

    def __init__(self, cluster):
        self._cluster = cluster
        self._simulation = cluster.simulation
        self._epoch = 0
        self._transaction = None

    def is_complete(self):
        """Return whether the last transaction has all its markers."""
        return self._transaction is None or not self._transaction.participants

    def fence(self):
        """Abort any open transaction, and return a new epoch. Earlier epochs are refused."""
        self._epoch = epoch = self._epoch + 1
        self._end(is_aborted=True)
        self._wait_for_markers()
        return epoch

    def open_transaction(self, epoch, timeout_seconds):
        """Return the transaction under way. The first write begins one, and starts its timer."""
        if self._transaction is not None and self._transaction.has_ended:
            self._wait_for_markers()
        self._check(epoch)
        if self._transaction is None or self._transaction.has_ended:
            self._transaction = Transaction()
            lateness = self._simulation.rng.uniform(0, _TIMEOUT_CHECK_SECONDS)
            time_out = partial(self._time_out, self._transaction)
            self._simulation.after(timeout_seconds + lateness, time_out)
        return self._transaction

    def commit(self, epoch):
        self._check(epoch)
        self._end(is_aborted=False)

    def _check(self, epoch):
        if epoch != self._epoch:
            raise InterruptedKafkaError("could not commit a transaction: the producer is fenced")

    def _wait_for_markers(self):
        self._simulation.wait(_SLOW_MARKER_SECONDS, until=self.is_complete)

    def _time_out(self, transaction):
        if not transaction.has_ended:
            self._epoch += 1
            self._end(is_aborted=True)

    def _end(self, is_aborted):
        transaction, rng = self._transaction, self._simulation.rng
        if transaction is None or transaction.has_ended:
            return
        transaction.has_ended, transaction.is_aborted = True, is_aborted
        longest = _SLOW_MARKER_SECONDS if rng.random() < _SLOW_MARKER_SHARE else _MARKER_SECONDS
        for participant in transaction.participants:
            write = partial(self._write_marker, transaction, participant)
            self._simulation.after(rng.uniform(0, longest), write)

    def _write_marker(self, transaction, participant):
        participant.append_marker(transaction)
        transaction.participants.remove(participant)
        self._cluster.note_change()
