"""Store each credential's events, and join them into rounds.

A round is the life of one value of a credential, from one rotation to the next.
"""
