"""The core that every driver shares. It does no I/O and reads no clock."""

from rotation_advisor.advisor.engine import Engine
from rotation_advisor.advisor.shard import Shard

__all__ = ["Engine", "Shard"]
