"""Metrics and health probes of a running service."""

from rotation_advisor.metrics.monitor import Monitor
from rotation_advisor.metrics.server import serve

__all__ = ["Monitor", "serve"]
