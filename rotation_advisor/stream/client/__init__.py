"""The one adapter around kafka-python. Nothing outside this package imports that library.

The client's textbook loop can lose data, so each of its traps is guarded here, where it bites.
Every call either returns, or raises `InterruptedKafkaError` (drop all clients and start again),
or raises another `AdvisorError` (trying again cannot help). None blocks for ever.
"""

from rotation_advisor.stream.client.admin import Admin, TopicInfo, TopicPlan
from rotation_advisor.stream.client.connection import Cluster, silence_retries
from rotation_advisor.stream.client.failures import (
    InterruptedKafkaError,
    NotPermittedError,
    TwinError,
)
from rotation_advisor.stream.client.member import Member
from rotation_advisor.stream.client.mends import oversize
from rotation_advisor.stream.client.reader import Reader
from rotation_advisor.stream.client.types import Offset, Outgoing, Partition, Record
from rotation_advisor.stream.client.writer import Sender, Writer

__all__ = [
    "Admin",
    "Cluster",
    "InterruptedKafkaError",
    "Member",
    "NotPermittedError",
    "Offset",
    "Outgoing",
    "Partition",
    "Reader",
    "Record",
    "Sender",
    "TopicInfo",
    "TopicPlan",
    "TwinError",
    "Writer",
    "oversize",
    "silence_retries",
]
