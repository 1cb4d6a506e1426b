"""Importance sampling on the AWGN channel. docs/design/sampling.md states the method.

Noise is in standard deviations here, and signed so that a negative value pulls a bit toward the
wrong side, whichever bit was sent.
"""
