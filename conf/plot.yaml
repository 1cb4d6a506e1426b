# Overlay the results of sweeps: pabp plot FOLDER [FOLDER ...] [key=value ...]
defaults:
  - command
  - _self_

input: null  # Folders, their results.csv or published curves, as a list; null and no FOLDER is outputs
# One file or a list: .pdf, .png or .svg (without an ending, all three), .csv for the numbers of
# all curves, or .tex for pgfplots
output: outputs/comparison

# One panel each: fer, ber, codeword_ber, iterations, work (the sum of the next four),
# check_updates, variable_updates, residuals, comparisons
metrics: [fer]
# hard (hard decisions), kv (Koetter-Vardy), ml (lower bound on ML decoding), rcu, meta_converse and
# normal (the best code of this size), poltyrev and poltyrev_hard (upper bounds on ML decoding).
# usual is hard, ml, rcu and meta_converse, and with symbol likelihoods kv.
bounds: [usual]
multiplicity: inf  # Of kv: a number such as 4.99, or a list
kv_frames: null  # The most frames for a point of kv; null is a few seconds' worth

title: null
size: null  # Inches, such as [3.5,2.6]; null is an IEEE column, or both for several metrics
font_size: 8
font: null  # A family, such as serif or STIXGeneral

target: 1.0e-3  # The error rate at which gains are read off
baseline: null  # A curve's label, folder or decoder, or one of the bounds
