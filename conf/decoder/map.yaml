# Each bit's exact posterior, for codes with few checks.
name: map
type: MaximumPosterior
extrinsic_limit: null
llr_sign: p0/p1
backend: auto
