# @package _global_
# turbo_map at one working point of four product codes.
defaults:
  - override /decoder: turbo_map
min_errors: 100
curves:
  - {code: ebch64_57_product, ebn0_db: 2.75}
  - {code: ebch32_26_product, ebn0_db: 2.25, min_errors: 400}
  - {code: ebch32_21_product, ebn0_db: 1.5}
  - {code: rs15_11_product, ebn0_db: 1.75, min_errors: 200}
