"""What a period costs: the assumptions that no log can test, and the formula that uses them.

To add an assumption, give it a field in `PoolSettings`, a default in `assumptions.DEFAULTS` and a
term in `formula.Scenarios.price`. It is then drawn with the others, listed in every summary, and
asked about when the answer depends on it.
"""
