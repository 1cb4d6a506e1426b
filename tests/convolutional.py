"""The inner code and its best path, in plain loops."""

VARIANTS = [
    {},
    {"interleave": 3, "polynomials": (109, 79), "inverted": (True, False), "after": ()},
    {"interleave": 2, "differential": True, "before": (1, 0, 1, 1, 1), "after": (0, 1, 1)},
    {"polynomials": (121, 91), "inverted": (False, False), "randomizer": (1, 1, 0, 1) * 6},
]


def pair(register, polynomials=(79, 109), inverted=(False, True), **_):
    return [(register & x).bit_count() % 2 ^ y for x, y in zip(polynomials, inverted, strict=True)]


def entered(register, bit, differential=False, **_):
    return (register << 1 | bit ^ (register & 1 if differential else 0)) & 127


def shift_register(block, before=(), after=(0,) * 6, randomizer=None, **options):
    """The symbols of the block and of the bits after it."""
    block = [bit ^ (randomizer[i] if randomizer else 0) for i, bit in enumerate(block)]
    register, symbols = 0, []
    for bit in [*before, *block, *after]:
        register = entered(register, bit, **options)
        symbols += pair(register, **options)
    return symbols[2 * len(before) :]


def best_path(llr, **options):
    """The bits of the likeliest path, with both ends free."""
    survivors = {state: (0.0, []) for state in range(64)}
    for values in zip(llr[::2], llr[1::2], strict=True):
        rivals = {state: [] for state in range(64)}
        for state, (cost, bits) in survivors.items():
            for bit in (0, 1):
                register = entered(state, bit, **options)
                added = sum(x * y for x, y in zip(pair(register, **options), values, strict=True))
                rivals[register & 63].append((cost + added, [*bits, bit]))
        survivors = {state: min(paths) for state, paths in rivals.items()}
    return min(survivors.values())[1]
