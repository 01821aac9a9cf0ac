"""Carriers: what log shippers and SIEMs wrap around a vendor's record."""
