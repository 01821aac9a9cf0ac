"""Survival analysis: estimate the risk of compromise at each age from a life table."""
