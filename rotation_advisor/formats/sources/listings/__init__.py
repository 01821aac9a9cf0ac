"""Listings: exports that say which credentials exist, and when each was last set.

`base` is the mechanism, and `accounts` and `keys` declare one `Listing` for each product.
"""
