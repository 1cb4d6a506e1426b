# @package _global_
# Ethernet's RS(544,514) on Gray 4-PAM: hard decisions against the search.
modulation: pam4
curves:
  - {code: kp4, decoder: bm, ebn0_db: '9.25:0.25:10.5', min_errors: 100, max_frames: 100_000}
  - {code: kp4, decoder: pabp_osd, ebn0_db: '8.25:0.25:9', min_errors: 20, max_frames: 5000}
