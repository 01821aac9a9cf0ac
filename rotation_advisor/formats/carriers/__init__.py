"""Carriers: undo what shippers, SIEMs and tables do to a vendor's record.

No source knows a carrier, and no carrier reads a record's meaning, so any source works in any.
"""
