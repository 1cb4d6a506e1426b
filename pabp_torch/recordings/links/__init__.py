"""From a receiver's stream of soft symbols to frames: a link's parts, and the loop over them."""
