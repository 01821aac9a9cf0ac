"""The results of one step of a worker."""

from collections import defaultdict
from dataclasses import dataclass, field

from rotation_advisor.events import Observation
from rotation_advisor.formats.input_counts import InputCounts
from rotation_advisor.service.kafka.types import ProducerRecord


@dataclass
class StepOutput:
    """What one transaction will write, and what to count once it has committed."""

    records: list[ProducerRecord] = field(default_factory=list)
    accepted: list[Observation] = field(default_factory=list)
    refused: int = 0
    """How many routed events the shards rejected."""
    inputs: defaultdict[str, InputCounts] = field(default_factory=lambda: defaultdict(InputCounts))
    """The outcomes of the records, by input topic."""
    actions: list[str] = field(default_factory=list)
