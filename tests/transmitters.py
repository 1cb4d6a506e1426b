"""Streams as the standards describe them, made bit by bit and without the receiver's parts."""

import numpy as np

import pabp_torch as pabp

CCSDS_SYNC, AX100_SYNC = bytes.fromhex("1acffc1d"), bytes.fromhex("930b51de")
GOLAY = [0x8ED, 0x1DB, 0x3B5, 0x769, 0xED1, 0xDA3, 0xB47, 0x68F, 0xD1D, 0xA3B, 0x477, 0xFFE]
USP_SYNC, USP_LENGTHS = "5072F64B2D90B1F5", {223: "24C8D69C061778AF", 48: "719D83C953422DFA"}
AO40_SYNC = "11111110000111011110010110010010000001000100110001011101011011000"
FLUSH = np.zeros(6, np.uint8)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def randomized(data):
    """XORed with the output of the standard's register, x^8 + x^7 + x^5 + x^3 + 1."""
    state, bits = 0xFF, bits_of(data)
    for i in range(len(bits)):
        bits[i] ^= state & 1
        state = state >> 1 | (state & 0b10101001).bit_count() % 2 << 7
    return np.packbits(bits).tobytes()


def long_randomized(data):
    """The same for x^17 + x^14 + 1, whose register starts as 11000111000111000."""
    state, bits = 0b11000111000111000, bits_of(data)
    for i in range(len(bits)):
        bits[i] ^= state & 1
        state = state >> 1 | (state ^ state >> 14) % 2 << 16
    return np.packbits(bits).tobytes()


def scrambled(bits, taps=(12, 17)):
    sent = [0] * max(taps)
    for bit in bits.tolist():
        sent.append((bit + sum(sent[-tap] for tap in taps)) % 2)
    return np.array(sent[max(taps) :], np.uint8)


def codeword(message, basis="polynomial"):
    n = len(message) + 32
    code = pabp.ReedSolomon(n, n - 32, field_poly=0x187, first_root=112, root_step=11, basis=basis)
    return pabp.bits_to_bytes(code.encode(pabp.bytes_to_bits(message)))


def interleaved(frame, depth, basis):
    words = [codeword(frame[lane::depth], basis) for lane in range(depth)]
    return bytes(word[place] for place in range(len(words[0])) for word in words)


def ccsds(frame, depth=1, randomized=randomized, basis="dual"):
    return bits_of(CCSDS_SYNC + randomized(interleaved(frame, depth, basis)))


def convolved(bits, pair=(79, -109), register=0):
    """A negative polynomial gives an inverted symbol."""
    symbols = []
    for bit in np.asarray(bits).tolist():
        register = (register << 1 | bit) & 127
        symbols += [((register & abs(taps)).bit_count() + (taps < 0)) % 2 for taps in pair]
    return np.array(symbols, np.uint8)


def meteor(frames):
    bits = [ccsds(frame, 4, basis="polynomial") for frame in frames]
    return convolved(np.concatenate(bits), (79, 109))


def usp(frame, tail=FLUSH, **encoder):
    header = bits_of(bytes.fromhex(USP_SYNC + USP_LENGTHS[len(frame)]))
    block = bits_of(randomized(codeword(frame, "dual")))
    return np.concatenate([header, convolved([*block, *tail], **encoder)])


def ao40(frame):
    symbols = iter(convolved([*bits_of(randomized(interleaved(frame, 2, "polynomial"))), *FLUSH]))
    sent = np.zeros(5200, np.uint8)
    sent[::80] = [int(digit) for digit in AO40_SYNC]
    for column in range(1, 80):
        for row in range(65):
            sent[80 * row + column] = next(symbols, 0)
    return sent


def turned(values, quarters, mirrored=False):
    """Pairs of I and Q as a demodulator gives them that has locked on to another phase."""
    points = values[::2] + 1j * values[1::2]
    points = (points.conj() if mirrored else points) * 1j**quarters
    return np.stack([points.real, points.imag], 1).ravel()


def ax100_rs(frame):
    """Before the scrambler, which runs over the whole stream."""
    return bits_of(AX100_SYNC + bytes([len(frame) + 33]) + codeword(frame))


def ax100_asm(frame, flags=0):
    field = flags << 8 | len(frame) + 32
    parity = sum((field & mask).bit_count() % 2 << 11 - i for i, mask in enumerate(GOLAY))
    return bits_of(AX100_SYNC + (parity << 12 | field).to_bytes(3) + randomized(codeword(frame)))


def with_gaps(frames, rng, longest=300):
    """The frames' bits among random ones, and where each starts."""
    parts = [rng.integers(0, 2, rng.integers(20, longest), np.uint8)]
    for frame in frames:
        parts += [frame, rng.integers(0, 2, rng.integers(0, longest), np.uint8)]
    return np.concatenate(parts), np.cumsum([len(part) for part in parts])[:-1:2].tolist()


def received(bits, ebn0_db, rng, rate=223 / 255):
    return 1 - 2.0 * bits + rng.normal(0, (2 * rate * 10 ** (ebn0_db / 10)) ** -0.5, len(bits))
