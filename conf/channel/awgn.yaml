# @package _global_
# White Gaussian noise.
channel: awgn
