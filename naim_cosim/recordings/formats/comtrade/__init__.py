"""COMTRADE (IEEE C37.111, IEC 60255-24): the records of relays and fault recorders."""
