# @package _global_
# A known, independent gain on each modulation symbol.
channel: rayleigh
