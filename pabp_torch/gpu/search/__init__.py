"""Ordered-statistics search: `osd`, and the first stage of `ml` and `pabp_osd`.

The bits stay in their lanes, and nothing is sorted. A step of the search takes one pattern of free
bits, and tries every lane's bit as one more. A *pattern* is a mask [F, width] of flips of the hard
decision.
"""
