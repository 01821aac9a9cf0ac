"""The algorithms of the paper, one to a file, in the paper's notation.

Zheng, Shroff and Mohapatra, "When to Reset Your Keys: Optimal Timing of Security Updates via
Learning", AAAI 2017, with its appendix.
"""
