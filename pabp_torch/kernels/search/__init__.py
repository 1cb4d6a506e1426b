"""Searches for the most likely codeword on a reduced parity-check matrix.

A search combines error *events* until they explain the syndrome of a first guess. An event has a
*cost*, and a column: its effect on the syndrome. A *pattern* is a set of events, and its *mass*,
exp(-cost), is the word's likelihood up to a constant.

The plainest event flips one bit of the hard decision, at the cost of its |LLR|. Other sources of
events, such as the values of a symbol, go through merging.py.
"""
