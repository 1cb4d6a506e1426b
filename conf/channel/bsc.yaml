# @package _global_
# The binary symmetric channel: the hard decisions of awgn.
channel: bsc
