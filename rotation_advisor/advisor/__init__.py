"""The core put together."""
