"""Every use of kafka-python's private parts, which are why its version is pinned.

No public setting replaces any of them. Each has a test, most in `test_patches.py`, which fails once
the client no longer needs it.
"""
