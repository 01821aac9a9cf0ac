"""Synthetic organisations that do not share the advisor's assumptions.

`population` draws them, and `accounts` plays their attacks and rotations event by event. Neither
imports the advisor or uses a cost formula: a true cost is the sum of what happened.
"""
