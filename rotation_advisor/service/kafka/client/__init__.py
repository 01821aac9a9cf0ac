"""The one adapter around kafka-python. Nothing outside this package imports that library.

The client's textbook loop can lose data, so each of its traps is guarded here, where it bites.
Every call either returns, or raises `InterruptedKafkaError` (drop all clients and start again),
or raises another `AdvisorError` (trying again cannot help). None blocks for ever.
"""
