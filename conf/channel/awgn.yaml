# @package _global_
# BPSK in white Gaussian noise.
channel: awgn
