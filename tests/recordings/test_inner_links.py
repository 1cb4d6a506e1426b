import binascii
import tracemalloc

import numpy as np
import pytest

import pabp_torch as pabp
from pabp_torch.recordings.links.link import get_link
from tests import transmitters as send
from tests.transmitters import FLUSH, bits_of, convolved, turned

CCSDS = "ccsds_concatenated"
SPAN = 2 * (32 + 2040)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def received(symbols, ebn0_db, rng):
    return send.received(symbols, ebn0_db, rng, rate=223 / 510)


def data_in(values, link, **parts):
    return [frame.data for frame in pabp.receive(values, link, **parts)]


def continuous(rng, count, size=223, depth=1):
    frames = [rng.bytes(size) for _ in range(count)]
    return frames, np.concatenate([send.ccsds(frame, depth) for frame in frames])


def bursts(link, rng):
    sizes = {"usp": (223, 48, 48, 223), "ao40": (256, 256)}[link]
    frames = [rng.bytes(size) for size in sizes]
    return frames, *send.with_gaps([getattr(send, link)(frame) for frame in frames], rng)


def test_frames_from_the_first_value_to_the_last_however_they_are_chunked(rng):
    frames, bits = continuous(rng, 3)
    values = received(convolved(bits, register=0b101101), 2.6, rng)
    whole = list(pabp.receive(values, CCSDS))
    assert [(x.data, x.position, x.inverted) for x in whole] == [
        (frame, i * SPAN, False) for i, frame in enumerate(frames)
    ]
    assert list(pabp.receive(np.array_split(values, 300), CCSDS)) == whole
    assert [(x.data, x.inverted) for x in pabp.receive(-1e-6 * values[1:], CCSDS)] == [
        (frame, True) for frame in frames[1:]
    ]


@pytest.mark.parametrize("odd_pairs", [False, True])
def test_a_new_rotation_or_mirror_for_each_frame(rng, odd_pairs):
    frames, bits = continuous(rng, 8, size=20)
    values = np.pad(received(convolved(bits), 6, rng), int(odd_pairs))
    edges = np.arange(1, 8) * (len(values) // 16 * 2)
    parts = [turned(part, i % 4, i >= 4) for i, part in enumerate(np.split(values, edges))]
    for cut in (0, 1):
        stream = np.concatenate([np.zeros(cut), *parts])
        assert data_in(stream, CCSDS, frame_bytes=20) == frames


def test_qpsk_without_an_inner_code(rng):
    frames, bits = continuous(rng, 2, size=30)
    values = turned(send.received(bits, 7, rng), 1)
    assert data_in(values, "ccsds", frame_bytes=30, modulation="qpsk") == frames
    assert data_in(values, "ccsds", frame_bytes=30) == []


@pytest.mark.parametrize("place", [50, 62, 64, 66, 80, 200, 2000])
def test_a_jump_of_180_degrees_never_gives_the_opposite_frame(rng, place):
    frames, bits = continuous(rng, 3)
    values = received(convolved(bits), 7, rng)
    values[SPAN + place :] *= -1
    assert data_in(values, CCSDS) in (frames, frames[::2])


def test_nrz_m_outlasts_such_jumps(rng):
    frames, bits = continuous(rng, 3, size=114)
    values = received(convolved(bits.cumsum() % 2), 4, rng)
    values[1000:3000] *= -1
    found = list(pabp.receive(values, CCSDS, scrambler=[1], frame_bytes=114))
    assert [(x.data, x.inverted) for x in found] == [(frame, False) for frame in frames]


@pytest.mark.parametrize("nrz_m", [False, True])
def test_more_frames_than_the_usual_receiver_which_is_credited_with_its_own(rng, nrz_m):
    frames, bits = continuous(rng, 6, size=892, depth=4)
    values = received(convolved(bits.cumsum() % 2 if nrz_m else bits), 1.85, rng)
    link = {"interleave": 4, "scrambler": [1] if nrz_m else None}
    found = list(pabp.receive(values, CCSDS, **link))
    usual = list(pabp.receive(values, CCSDS, decoder="viterbi_bm", **link))
    assert {x.data for x in found} <= set(frames)
    assert [x.data for x in found if x.hard] == [x.data for x in usual]
    assert len(found) >= max(len(usual) + 1, 4)
    assert all(x.confidence > 0.99 for x in found)
    assert all(x.confidence is None for x in usual)


def test_meteor(rng):
    frames = [rng.bytes(892) for _ in range(2)]
    values = turned(received(send.meteor(frames), 2.5, rng), 3, mirrored=True)
    assert data_in((30 * values).clip(-127, 127).astype(np.int8), "meteor_lrpt") == frames


@pytest.mark.parametrize("link", ["usp", "ao40"])
def test_bursts(rng, link):
    frames, symbols, starts = bursts(link, rng)
    values = received(symbols, 2.3, rng)
    whole = list(pabp.receive(values, link))
    assert [(x.data, x.position) for x in whole] == [*zip(frames, starts, strict=True)]
    assert list(pabp.receive(np.array_split(values, 100), link)) == whole
    end = starts[-1] + len(getattr(send, link)(frames[-1]))
    assert data_in(-values[starts[1] : end], link) == frames[1:]


@pytest.mark.parametrize("nrz_m", [False, True])
@pytest.mark.parametrize(
    ("tail", "is_known"),
    [([], False), (FLUSH, True), (bits_of(send.CCSDS_SYNC), True), ([1, 0] * 20, False)],
)
def test_an_encoder_may_stop_or_be_flushed_or_run_on(rng, tail, is_known, nrz_m):
    link = get_link(CCSDS, frame_bytes=9, scrambler=[1] if nrz_m else None)
    for frame in (rng.bytes(9) for _ in range(4)):
        bits = np.append(send.ccsds(frame), tail).astype(int)
        sent = np.append(convolved(bits.cumsum() % 2 if nrz_m else bits), rng.integers(0, 2, 70))
        heard = link.derandomized(5 - 10.0 * sent, 72)
        assert np.packbits(heard < 0).tobytes() == send.codeword(frame, "dual")
        assert link.symbols(5 - 10.0 * sent, 72).tail.any() == is_known


def test_an_encoder_that_keeps_its_state_across_sync_words_outside(rng):
    frame, inner = rng.bytes(48), {"sync": "outside", "first_state": "unknown"}
    values = received(send.usp(frame, register=0b110111), 9, rng)
    (found,) = pabp.receive(values, "usp", inner=inner)
    assert (found.data, found.corrected_bits) == (frame, 0)


def test_other_polynomials_a_length_field_inside_and_a_crc(rng):
    bodies = [rng.bytes(size) for size in (30, 150, 7)]
    frames = [body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2) for body in bodies]
    sent = [send.ax100_asm(frame, flags=3) for frame in (*frames, rng.bytes(20))]
    values = received(convolved(send.with_gaps(sent, rng)[0], (-101, 91)), 3, rng)
    inner = {"polynomials": [101, 91], "inverted": [True, False]}
    assert data_in(values, "ax100_asm", inner=inner, crc="crc16_ccitt") == frames


def test_a_channel_interleaver_and_a_table_of_lengths_without_an_inner_code(rng):
    frame, sent = rng.bytes(10), np.zeros(400, np.uint8)
    bits = bits_of(send.CCSDS_SYNC + b"\x71\x9d" + send.randomized(send.codeword(frame, "dual")))
    sent[np.arange(len(bits)) % 20 * 20 + np.arange(len(bits)) // 20] = bits
    field = {"words": {"24C8": 12, "E0E0": 10, "719D": 10}}
    link = {"length_field": field, "channel_interleaver": {"rows": 20, "columns": 20}}
    assert data_in(send.received(np.pad(sent, 33), 7, rng), "ccsds", **link) == [frame]


@pytest.mark.parametrize("spare_bits", [0, 1])
def test_the_neighbours_of_destroyed_sync_words_tell_their_places(rng, spare_bits):
    frames, bits = continuous(rng, 4)
    bits = np.pad(bits.reshape(4, -1), [(0, 0), (0, spare_bits)])
    values = received(convolved(bits.ravel()), 4, rng).reshape(4, -1)
    values[1:3, :70] = rng.normal(size=(2, 70))
    assert data_in(np.array_split(values.ravel(), 50), CCSDS) == frames


@pytest.mark.parametrize("dropped", [1, 100])
def test_values_that_are_dropped_at_the_end_of_a_frame_cost_none(rng, dropped):
    frames, bits = continuous(rng, 2)
    values = np.delete(received(convolved(bits), 6, rng), slice(SPAN - 5 - dropped, SPAN - 5))
    assert data_in(values, CCSDS) == frames


def test_whole_bytes_that_are_dropped_at_its_start_give_no_shifted_frame(rng):
    frames, bits = continuous(rng, 2)
    values = np.delete(received(convolved(bits), 6, rng), slice(100, 132))
    assert data_in(values, CCSDS) == frames[1:]


def test_the_scale_follows_a_spinning_satellite_through_a_gain_control(rng):
    frame, amplitudes = rng.bytes(256), 2.1 * abs(np.sin(np.arange(5200) / 800))
    values = amplitudes * (1 - 2.0 * send.ao40(frame)) + rng.normal(size=5200)
    values /= np.hypot(amplitudes, 1)
    assert [(x.data, x.hard) for x in pabp.receive(values, "ao40")] == [(frame, False)]
    assert data_in(values, "ao40", scale=3.5) == []


def test_spikes_known_bits_and_hard_decisions(rng):
    frames, bits = continuous(rng, 2)
    symbols = convolved(bits)
    values = received(symbols, 5, rng)
    assert data_in(np.sign(values), CCSDS) == frames
    values[[30, 700, 5000]] *= -1e30
    values[2000:2100] = np.where(symbols[2000:2100], -np.inf, np.inf)
    assert data_in(values, CCSDS) == frames


@pytest.mark.parametrize("after", ["nothing", "noise", "data", "carrier", "idle"])
@pytest.mark.parametrize("decoder", ["viterbi_bm", "viterbi_osd"])
def test_the_start_of_a_frame_of_zeros_gives_none(rng, after, decoder):
    start = send.ccsds(bytes(200) + rng.bytes(23))[:800]
    data = {"data": rng.integers(0, 2, 2000), "carrier": [0] * 2000, "idle": [0, 1] * 1000}
    values = received(convolved([*start, *data.get(after, [])]), 5, rng)
    noise = rng.normal(size=4000 * (after == "noise"))
    assert data_in([values, noise], CCSDS, decoder=decoder) == []


@pytest.mark.parametrize("link", [CCSDS, "usp", "ao40"])
def test_noise_gives_no_frame_and_takes_no_more_memory_in_time(rng, link):
    held = []

    def chunks():
        for _ in range(10):
            held.append(tracemalloc.get_traced_memory()[0])
            yield rng.normal(size=8000)

    frames = pabp.receive(chunks(), link, decoder="viterbi_bm")
    tracemalloc.start()
    assert list(frames) == []
    tracemalloc.stop()
    assert held[-1] < held[4] + 200_000


@pytest.mark.parametrize("link", [CCSDS, "usp", "ao40"])
def test_a_strong_frame_comes_before_anything_after_it_is_read(rng, link):
    frame = rng.bytes(256 if link == "ao40" else 223)
    symbols = convolved(send.ccsds(frame)) if link == CCSDS else getattr(send, link)(frame)

    def chunks():
        yield received(symbols, 9, rng)
        raise AssertionError("It waited for more.")

    assert next(pabp.receive(chunks(), link)).data == frame


def test_a_decoder_lends_its_options(rng):
    frames, bits = continuous(rng, 1, size=100)
    decoder = pabp.get_decoder("viterbi_osd", pabp.get_code(CCSDS), list_size=0)
    values = received(convolved(bits), 3, rng)
    assert data_in(values, CCSDS, decoder=decoder, frame_bytes=100) == frames


@pytest.mark.parametrize(
    ("link", "parts", "complaint"),
    [
        (CCSDS, {"code": CCSDS}, "the outer one"),
        (CCSDS, {"code": "bch127_92"}, "RS code"),
        (CCSDS, {"interleave": 9}, "from 1 to 8"),
        (CCSDS, {"scrambler": [12, 17]}, "NRZ-M"),
        (CCSDS, {"inner": {"rate": 0.75}}, "no key 'rate'"),
        (CCSDS, {"inner": {"polynomials": [171, 133]}}, "octal 171 is 79"),
        (CCSDS, {"sync": "7E"}, "16 bits"),
        (CCSDS, {"modulation": "psk8"}, "bpsk, qpsk"),
        (CCSDS, {"decoder": "bm"}, "viterbi_bm"),
        ("ao40", {"frame_bytes": None}, "holds 5,200 symbols"),
        ("usp", {"length_field": {"words": {1234: 48}}}, "in quotes"),
        ("usp", {"length_field": {"words": {"24C8": 223, "71": 48}}}, "same number of bits"),
        ("usp", {"length_field": {"words": {"24C8": 223}, "bits": 8}}, "either"),
    ],
)
def test_a_bad_link_is_refused_at_once(link, parts, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.receive([], link, **parts)
