"""How far the input has been read, and so when it is safe to advise."""
