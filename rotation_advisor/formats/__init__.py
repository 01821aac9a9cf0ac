"""Read files and vendors' records, and turn them into events."""

from rotation_advisor.formats.normalizer import Normalizer
from rotation_advisor.formats.outcomes import Ignored, Rejected
from rotation_advisor.formats.readers.files import read_records, to_message, total_size
from rotation_advisor.formats.sources.base import Source

__all__ = [
    "Ignored",
    "Normalizer",
    "Rejected",
    "Source",
    "read_records",
    "to_message",
    "total_size",
]
