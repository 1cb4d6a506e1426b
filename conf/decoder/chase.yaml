# Chase-II on the bits of a BCH code, and low-complexity Chase on the symbols of an RS code.
defaults: [shared/decoder@_here_, _self_]
name: chase
type: Chase
test_positions: 4
