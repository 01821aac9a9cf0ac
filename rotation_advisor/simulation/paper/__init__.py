"""The paper's experiment: learners play rounds against a known attacker, so regret is exact."""
