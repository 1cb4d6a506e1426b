"""The back ends of the belief-propagation decoders: from a decoder to the plan of each loop.

Besides `run`, each has `propagate` for operator.py, and the kernels also have `gradients`.
"""
