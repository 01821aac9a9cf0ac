"""Formats: from the records and files that pipelines really produce to events."""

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
