"""Hard decoding of the outer words."""

from pabp_torch.kernels.algebraic import Corrector, find_syndromes, solve
from pabp_torch.kernels.jit.compiler import Array, kernel


@kernel
def correct_words(corrector: Corrector, words: Array, errors: Array) -> None:
    """Correct uint8 `words` [count, n_bits], and note how many symbols were wrong, or -1."""
    size = corrector.symbol_bits
    for index in range(len(words)):
        word = words[index]
        errors[index] = 0 if find_syndromes(corrector, word) else solve(corrector, 0)
        for k in range(errors[index]):
            for bit in range(size):
                word[(corrector.positions[k] + 1) * size - 1 - bit] ^= (
                    corrector.errors[k] >> bit & 1
                )
