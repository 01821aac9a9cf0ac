"""Simulations, in which the true risk is known, so that regret can be measured."""
