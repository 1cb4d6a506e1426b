# @package _global_
# The product decoders on two codes with published Chase-Pyndiah curves.
min_errors: 200
max_frames: 300_000
curves:
  - &short {code: ebch32_26_product, decoder: chase_pyndiah, ebn0_db: [2, 2.25, 2.5, 2.75, 3]}
  - {<<: *short, decoder: tab, ebn0_db: [2, 2.25, 2.5, 2.75]}
  - {<<: *short, decoder: turbo_pabp, ebn0_db: [2, 2.25, 2.5, 2.75]}
  - &long {code: ebch64_57_product, decoder: chase_pyndiah, ebn0_db: [2.5, 2.75, 3], max_frames: 50_000}
  - {<<: *long, decoder: tab}
  - {<<: *long, decoder: turbo_pabp}
