# Measure error rates against Eb/N0. The same command again goes on from the saved counts.
defaults:
  - command
  - code: rs31_25
  - decoder: hd_pabp
  - _self_
  - experiment: null
  - channel: null

ebn0_db: ${oc.select:code.ebn0_db,null}  # Suits code and channel; or 4, '[3,4]' or 3:0.5:5

# A point ends at the first of these limits; null is no limit.
min_errors: 250
max_frames: 10_000_000
max_seconds: null

seed: 0
sampler: plain  # Or importance, for very low rates on awgn; min_errors then counts effective errors
modulation: bpsk  # Or qpsk, psk8, pam4, pam8, qam16, qam64, qam256, ..., or non-coherent fskN
channel: awgn  # awgn, rayleigh (fading), bsc (hard decisions) or gilbert_elliott (bursts)
soft_input: null  # bits or symbols; null is symbols if FSK's tones are the code's symbols
llr_bits: null  # Quantize the LLRs to this many bits ...
llr_limit: 10  # ... between -llr_limit and llr_limit

output_dir: null  # null is outputs/<code>-<decoder>-<options>
label: null  # The curve's name in figures
keep_failures: 0  # Save up to this many wrong frames of each point

device: auto  # auto (the faster of CPU and GPU), cpu, cuda or mps
batch_size: null  # The most frames in a decoder call; it does not change the counts
rank_timeout: 600  # Seconds to wait for a silent rank under torchrun

curves: null  # An experiment's list of {code, decoder, options, label, ...}
curve: null  # Run only this entry of curves, counted from 0
