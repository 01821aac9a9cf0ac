"""`[limits]`: bounds on input, set well above real use."""

from datetime import timedelta

from pydantic import Field

from rotation_advisor.settings.base import Duration, Section


class Limits(Section):
    """Past any of these a record is rejected, and reading goes on with the next."""

    record_bytes: int = Field(default=16 * 2**20, ge=1024)
    """The size of one record or message, once decompressed."""
    workbook_bytes: int = Field(default=256 * 2**20, ge=1024)
    """The size of an Excel workbook, once unpacked."""
    nesting: int = Field(default=64, ge=8, le=512)
    """The levels of nesting in a relevant record."""
    pools: int = Field(default=100, ge=0)
    """Pools that events may name beyond those in the settings."""
    rotations_per_credential: int = Field(default=250_000, ge=10)
    """The rotations held for one credential."""
    alerts_per_credential: int = Field(default=10_000, ge=10)
    """Its events of each other type. A round's first compromise is accepted up to twice this."""
    clock_skew: Duration = timedelta(minutes=5)
    """How far ahead of the clock an event may be dated."""
