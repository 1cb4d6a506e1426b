# Overlay the results of sweeps: pabp plot FOLDER [FOLDER ...] [key=value ...]
defaults:
  - command
  - _self_

input: null  # Folders or results.csv files, as a list; null and no FOLDER is outputs
output: outputs/comparison  # A .pdf, .png or .svg file; without an ending, all three

# One panel each: fer, ber, codeword_ber, iterations, work (the sum of the next four),
# check_updates, variable_updates, residuals, comparisons
metrics: [fer]
# Hard-decision decoding, ML lower bound, normal approximation. poltyrev and poltyrev_hard are
# upper bounds on ML decoding of soft values and of hard decisions.
bounds: [hard, ml, normal]
title: null

target: 1.0e-3  # The error rate at which gains are read off
baseline: null  # A curve's label, folder or decoder, or one of the bounds
