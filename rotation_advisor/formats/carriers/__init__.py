"""Carriers: undo what shippers, SIEMs and tables do to a vendor's record.

Sources and carriers are independent of each other, so every source works in every carrier.
"""
