"""The transport on kafka-python. Nothing outside this package imports that library.

The client's textbook loop can lose data, so each of its traps is guarded here, where it bites.
"""
