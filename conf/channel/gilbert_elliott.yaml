# @package _global_
# White Gaussian noise with bursts of stronger noise. Eb/N0 is that between the bursts.
channel:
  name: gilbert_elliott
  burst_length: 8  # The mean number of modulation symbols in a burst
  burst_share: 0.01  # The share of symbols that are in one, up to 0.5
  burst_db: 10  # How much stronger the noise is there
  burst_known: false  # Whether the receiver knows which symbols those are
