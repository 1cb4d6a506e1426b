"""Numbers that are part of an algorithm, and so the same on every back end."""

LLR_LIMIT = 1e30
"""Stands in for infinity: sums of such LLRs are still finite in float32."""
KNOWN_LLR = LLR_LIMIT / 4
"""From here up an LLR stands for infinity, also after finite ones have been added to it."""
SATURATED = 20.0
"""A frame is saturated if even its weak bits reach this |LLR|, as true LLRs hardly ever do."""
LARGEST = 50.0
"""The largest finite |LLR| that belief propagation is given."""
SMALLEST_LLR = 1e-30
"""The magnitude that carries a decision's sign where the channel said nothing."""
HARD_SHARE = 0.75
"""A frame is hard decisions if so many of its bits have its least |LLR|, erased and known aside."""

LIST_MARGIN = 16.0
"""A codeword that costs this much more than the best is dropped: float32 would not show it."""
WIDEST_MARGIN = 80.0
"""A codeword that costs this much more than the best has no mass in float32."""
LEAST_LLR = 1e-6
"""The soft output of a bit whose own probability speaks against the best codeword."""
WEIGHTS = 32
"""A search knows the code's spectrum below this weight, less one, and takes the rest for random."""
FREE_WEIGHTS = 8
"""It tells apart so many weights of the free bits; the last stands for all larger ones."""
UNDERFLOW = 1e-30
"""A probability below this is lost in float32, and is taken to be this large."""
