# @package _global_
# Flooding, layered and shuffled ABP on RS(31,25), with the damping tuned for each iteration limit.
min_errors: 200
max_frames: 1_000_000
ebn0_db: [3, 3.5, 4, 4.5, 5]
curves:
  - {decoder: abp, options: {max_iterations: 5, damping: 0.25}, label: 'flooding, 5'}
  - {decoder: abp, options: {max_iterations: 10, damping: 0.14}, label: 'flooding, 10'}
  - {decoder: abp, options: {max_iterations: 20, damping: 0.12}, label: 'flooding, 20'}
  - {decoder: abp_layered, options: {max_iterations: 5, damping: 0.4}, label: 'layered, 5'}
  - {decoder: abp_layered, options: {max_iterations: 10, damping: 0.3}, label: 'layered, 10'}
  - {decoder: abp_layered, options: {max_iterations: 20, damping: 0.3}, label: 'layered, 20'}
  - {decoder: abp_shuffled, options: {max_iterations: 5, damping: 0.8}, label: 'shuffled, 5'}
  - {decoder: abp_shuffled, options: {max_iterations: 10, damping: 0.4}, label: 'shuffled, 10'}
  - {decoder: abp_shuffled, options: {max_iterations: 20, damping: 0.3}, label: 'shuffled, 20'}
  - {decoder: pabp_osd, label: pabp_osd, min_errors: 100, ebn0_db: [3, 3.5, 4, 4.5, 4.75], max_frames: 10_000_000}
