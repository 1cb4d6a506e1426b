"""Searches for the most likely codeword on a reduced parity-check matrix.

A *pattern* is a set of bits in which a word differs from the channel's hard decision. Its *cost*
is the sum of their |LLR|, and its *mass*, exp(-cost), is the word's likelihood up to a constant.
"""
