# Chase-Pyndiah decoding of a product of RS or BCH codes.
defaults: [shared/product@_here_, _self_]
name: chase_pyndiah
type: ChasePyndiah
test_bits: {default: derived, rs15_11_product: 5}
beta: {default: 0.4, rs15_11_product: 0.7}
extrinsic_limit: 1.1
extrinsic_weight: {default: derived, rs15_11_product: 0.55}
