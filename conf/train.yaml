# Train a decoder's per-iteration weights. `sweep` and `decode` take them as decoder.weights=FILE.
defaults:
  - command
  - code: bch63_45
  - decoder: abp
  - _self_

decoder:
  max_iterations: 3
  learnable: true

ebn0_db: 3.5
steps: 300
batch_size: 1024
learning_rate: 0.04
loss: frame  # frame (a smooth frame error rate) or bits (cross-entropy)
validation_frames: 100_000  # For the curves, and for choosing the constant damping to beat
test_frames: 500_000  # For the final table
seed: 1000  # Not the sweep's, so that a sweep sees fresh frames
device: auto  # auto, cpu or cuda
output_dir: null  # null is outputs/train-<code>-<decoder>
