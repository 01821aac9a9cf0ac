"""Advice: from the policy of a pool to a recommendation for each credential."""
