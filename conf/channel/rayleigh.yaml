# @package _global_
# BPSK with a known, independent gain on each bit.
channel: rayleigh
