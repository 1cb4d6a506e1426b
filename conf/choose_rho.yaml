# Compare values of the perturbation factor rho on the same a-priori LLRs.
defaults:
  - command
  - code: bch127_92
  - decoder: layered_pabp
  - _self_
  - experiment: null

i_a: [0.75, 0.82]  # A-priori information in bits per bit: a value or a list
rho: [0, 1, 2, 3, 4, 6, 8, 12]  # The values to compare
frames: 20_000  # For each value of i_a
criterion: fer  # What decides: fer, i_e_true, i_e_magnitude (the paper's) or mean_iterations
seed: 0
device: auto  # auto, cpu or cuda

output_dir: null  # null is outputs/rho-<code>-<decoder>-<options>
label: null  # The decoder's name in the figure

curves: null  # An experiment's list of {code, decoder, options, label, ...}
curve: null  # Run only this entry of curves, counted from 0
