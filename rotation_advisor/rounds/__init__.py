"""Rounds: from the events of each credential to the life table of each pool."""
