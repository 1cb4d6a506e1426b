import binascii
import tracemalloc
import zlib

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.recordings.links.crc import NAMED, Crc
from pabp_torch.recordings.links.link import get_link
from pabp_torch.recordings.links.scramblers import Descrambler, Randomizer
from tests import transmitters as send
from tests.transmitters import bits_of, received, with_gaps


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def data_in(values, link, **parts):
    return [frame.data for frame in pabp.receive(values, link, **parts)]


def ax100_stream(link, frames, rng):
    bits, starts = with_gaps([getattr(send, link)(frame) for frame in frames], rng)
    return send.scrambled(bits) if link == "ax100_rs" else bits, starts


def test_the_randomizer_gives_the_published_sequence():
    sequence = np.packbits(Randomizer([1, 3, 5, 8]).sequence(8 * 300)).tobytes()
    assert sequence.startswith(bytes.fromhex("ff480ec09a"))
    assert sequence == send.randomized(bytes(300))


@pytest.mark.parametrize(
    ("randomizer", "start"),
    [
        ("ccsds", "ff480ec09a"),
        ("ccsds_long", "1c71b91ba9"),
        ("pn9", "ff87b859b7"),
        ("pn9_lsb_first", "ffe11d9aed"),
        ({"taps": [4, 9], "bit_order": "lsb_first"}, "ffe11d9aed"),
    ],
)
def test_randomizers_by_name(randomizer, start):
    sequence = get_link("ccsds", randomizer=randomizer).sequence(8)
    assert np.packbits(sequence).tobytes().hex().startswith(start)


def test_a_mask_on_each_shortened_and_interleaved_word(rng):
    frame = rng.bytes(100)
    bits = send.ccsds(frame, 2)
    bits[-48:] ^= bits_of(bytes.fromhex("0101e1e11010"))
    (found,) = pabp.receive(1 - 2.0 * bits, "ccsds", interleave=2, frame_bytes=100, mask="01E110")
    assert (found.data, found.corrected_bits) == (frame, 0)


def test_soft_descrambling_is_the_probability_of_an_odd_sum(rng):
    llr = rng.normal(0, 3, 40)
    bias = np.tanh(llr / 2)
    expected = [2 * np.arctanh(bias[i] * bias[i - 2] * bias[i - 5]) for i in range(5, 40)]
    assert np.allclose(Descrambler([2, 5]).exact(llr), expected)


def test_crcs_against_the_standard_library_and_their_check_values(rng):
    checks = {name: Crc(**parameters).of(b"123456789") for name, parameters in NAMED.items()}
    assert (checks["crc16_x25"], checks["crc32c"]) == (0x906E, 0xE3069283)
    data = rng.bytes(50)
    assert Crc(**NAMED["crc32"]).of(data) == zlib.crc32(data)
    assert Crc(**NAMED["crc16_ccitt"]).of(data) == binascii.crc_hqx(data, 0xFFFF)


@pytest.mark.parametrize("depth", [1, 2, 3, 4, 5])
def test_ccsds_below_the_reach_of_hard_decoding(rng, depth):
    frames = [rng.bytes(223 * depth) for _ in range(3)]
    bits, starts = with_gaps([send.ccsds(frame, depth) for frame in frames], rng)
    values = received(bits, 4.5, rng)
    found = list(pabp.receive(values, "ccsds", interleave=depth))
    assert [(frame.data, frame.position) for frame in found] == [*zip(frames, starts, strict=True)]
    assert not any(frame.hard or frame.inverted for frame in found)
    wrong = ((values < 0) != bits)[starts[0] + 32 :][: 2040 * depth]
    assert found[0].corrected_bits == wrong.sum()


def test_shortened_ccsds_frames_under_nrz_m(rng):
    frames = [rng.bytes(200) for _ in range(3)]
    bits = np.concatenate([[0], *(send.ccsds(frame, 2) for frame in frames)])
    values = received(bits.cumsum() % 2, 6, rng)
    assert data_in(values, "ccsds", interleave=2, frame_bytes=200, scrambler=[1]) == frames


@pytest.mark.parametrize(("link", "ebn0_db"), [("ax100_rs", 6.5), ("ax100_asm", 4.5)])
def test_sign_scale_and_chunks_change_nothing(rng, link, ebn0_db):
    frames = [rng.bytes(length) for length in (1, 40, 222, 130)]
    bits, starts = ax100_stream(link, frames, rng)
    values = received(bits, ebn0_db, rng)
    whole = list(pabp.receive(values, link))
    assert [(frame.data, frame.position) for frame in whole] == [*zip(frames, starts, strict=True)]
    assert list(pabp.receive(np.array_split(values, 700), link)) == whole
    assert all(frame.inverted for frame in pabp.receive(-values, link))
    assert data_in(torch.from_numpy(-1e-5 * values).float().split(999), link) == frames
    assert data_in([(30 * values).astype(np.int8)[starts[1] + 99 :]], link) == frames[2:]


def test_a_hard_decoder_is_credited_with_up_to_16_bad_bytes(rng):
    frame = rng.bytes(223)
    for count, hard in [(16, True), (17, False)]:
        values = 1 - 2.0 * send.ccsds(frame)
        values[32 + 64 * np.arange(count)] *= -0.05
        assert [(x.data, x.hard) for x in pabp.receive(values, "ccsds")] == [(frame, hard)]


@pytest.mark.parametrize("first_byte", [4, 100, 244])
def test_a_burst_at_full_confidence(rng, first_byte):
    frame = rng.bytes(223)
    bits = send.ccsds(frame)
    bits[8 * first_byte :][: 8 * 15] ^= 1
    assert data_in(received(bits, 10, rng), "ccsds") == [frame]
    assert data_in(1 - 2.0 * bits, "ccsds") == [frame]


@pytest.mark.parametrize("wrong", [[32], [35], [37], [38], [39], [33, 34, 36, 39]])
def test_a_wrong_length_byte(rng, wrong):
    # Longer sizes decode too, since a codeword with zeros after it is another.
    frames = [rng.bytes(95), rng.bytes(94)]
    sent = [send.ax100_rs(frame) for frame in frames]
    for bits in sent:
        bits[wrong] ^= 1
    values = received(send.scrambled(with_gaps(sent, rng)[0]), 8, rng)
    assert data_in(values, "ax100_rs") == frames


def test_a_wrong_length_in_a_frame_that_needs_a_search(rng):
    frame = rng.bytes(150)
    bits = send.ax100_rs(frame)
    bits[34] ^= 1
    values = received(send.scrambled(with_gaps([bits], rng)[0]), 6, rng)
    assert [(x.data, x.hard) for x in pabp.receive(values, "ax100_rs")] == [(frame, False)]


def test_a_codeword_that_ends_in_zero_keeps_its_length(rng):
    start = rng.bytes(20)
    frames = (start + bytes([last]) for last in range(256))
    frames = [next(frame for frame in frames if send.codeword(frame)[-1] == 0), bytes(30)]
    for link in ("ax100_rs", "ax100_asm"):
        assert data_in(received(ax100_stream(link, frames, rng)[0], 8, rng), link) == frames


@pytest.mark.parametrize("link", ["ax100_rs", "ax100_asm"])
@pytest.mark.parametrize("header", [b"\x82\xa7\x80\x01\x04", b""])
def test_the_zeros_in_a_lost_frame_do_not_pass_as_a_short_one(rng, link, header):
    bits = getattr(send, link)(header + bytes(80) + rng.bytes(15 - len(header)))
    bits[-240:] = rng.integers(0, 2, 240)
    shorter = bits.copy()
    shorter[32:40] = bits_of(bytes([64]))
    for sent in [bits, shorter][: 1 + (link == "ax100_rs")]:
        sent = with_gaps([sent], rng)[0]
        values = received(send.scrambled(sent) if link == "ax100_rs" else sent, 9, rng)
        assert data_in(values, link, decoder="bm") == []


def test_a_header_is_no_noise_on_zeros_that_end_where_a_damaged_length_says(rng):
    frame = b"\x82\xa7\x80\x01" + bytes(59) + rng.bytes(32)
    bits = send.ax100_rs(frame)
    bits[32:40] = bits_of(bytes([64]))
    values = received(send.scrambled(with_gaps([bits], rng)[0]), 9, rng)
    assert data_in(values, "ax100_rs") == [frame]


def test_a_length_that_the_padding_leaves_open_gives_no_frame(rng):
    bits = np.concatenate([np.ones(20, int), send.ax100_rs(rng.bytes(31)), np.zeros(8, int)])
    values = 8 - 16.0 * bits
    link = {"scrambler": None, "scale": 1, "decoder": "bm"}
    assert len(data_in(values, "ax100_rs", **link)) == 1
    values[20 + 39] = -1
    assert data_in(values, "ax100_rs", **link) == []


def test_a_frame_that_is_broken_off_and_sent_again_costs_no_full_search(rng):
    frame = rng.bytes(100)
    bits = send.ax100_asm(frame)
    decoder = pabp.get_decoder("pabp_osd", get_link("ax100_asm").code, candidates=2, list_size=64)
    calls = []
    decoder.register_forward_hook(lambda *_: calls.append(1))
    values = received(np.concatenate([bits[:190], bits]), 7, rng)
    assert data_in(values, "ax100_asm", decoder=decoder) == [frame]
    assert calls == []


def test_the_longest_searches_are_rationed_by_the_length_of_the_stream(rng, monkeypatch):
    iterations, get_decoder = [], pabp.get_decoder

    def counted(name, code, **options):
        decoder = get_decoder(name, code, **options | {"list_size": 64})
        if "list_size" not in options:
            decoder.register_forward_hook(lambda *_: iterations.append(options["max_iterations"]))
        return decoder

    monkeypatch.setattr("pabp_torch.recordings.links.blocks.get_decoder", counted)
    lost = received(np.append(send.ax100_asm(bytes(223))[:56], bits_of(rng.bytes(255))), 7, rng)
    assert data_in([*[lost] * 5, np.zeros(400_000), lost], "ax100_asm") == []
    assert iterations == [1, 1, 12]


def test_a_frame_may_hold_the_sync_word(rng):
    frame = rng.bytes(30) + send.AX100_SYNC + rng.bytes(90)
    values = received(ax100_stream("ax100_rs", [frame], rng)[0], 6, rng)
    assert [(x.data, x.hard) for x in pabp.receive(values, "ax100_rs")] == [(frame, False)]


def test_the_golay_code_mends_a_length_whatever_its_flags(rng):
    frame = rng.bytes(60)
    bits = send.ax100_asm(frame, flags=6)
    bits[[33, 50, 55]] ^= 1
    assert data_in(received(bits, 5, rng), "ax100_asm") == [frame]


def test_an_optional_crc_is_reported_and_a_required_one_enforced(rng):
    body = rng.bytes(40)
    right = body + Crc(**NAMED["crc32c"]).of(body[4:]).to_bytes(4)
    values = received(ax100_stream("ax100_asm", [right, body], rng)[0], 6, rng)
    assert [frame.crc for frame in pabp.receive(values, "ax100_asm")] == [True, False]
    assert data_in(values, "ax100_asm", crc={"name": "crc32c", "skip": 4}) == [right]


def test_the_crc_picks_a_codeword_that_is_not_the_likeliest(rng):
    code, body = pabp.get_code("ebch64_57"), rng.bytes(5)
    frame = body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)
    word = code.encode(np.append(0, bits_of(frame))).numpy()
    light = next(row for row in code.encode(np.eye(57)).numpy()[1:] if row.sum() == 4)
    llr = (1 - 2.0 * word) * np.where(light, -0.3, 8)
    values = np.concatenate([8 - 16.0 * bits_of(send.CCSDS_SYNC), llr[1:]])
    link = {"code": code, "sync": "1ACFFC1D", "frame_bytes": 7}
    assert data_in(values, link, scale=1, min_confidence=0.5) not in ([], [frame])
    assert data_in(values, link, scale=1, crc="crc16_ccitt") == [frame]
    spelled_out = {"width": 16, "poly": "0x1021", "init": 0xFFFF}
    assert data_in(values, link, scale=1, crc=spelled_out) == [frame]


def test_a_link_of_ones_own_with_the_zeros_after_the_message(rng):
    frame, sync = rng.bytes(32), "0b" + "1110010" * 5
    word = pabp.get_code("rs48_32", field_poly=0x11D, fill="after").encode(bits_of(frame)).numpy()
    bits = np.concatenate([list(map(int, sync[2:])), word.reshape(-1, 8)[:, ::-1].ravel()])
    link = {"code": {"name": "rs255_239", "fill": "after"}, "sync": sync, "bit_order": "lsb_first"}
    assert data_in(received(bits, 4.5, rng), link, frame_bytes=32) == [frame]


@pytest.mark.parametrize("decoder", ["bm", "layered_pabp"])
def test_another_decoder(rng, decoder):
    frames = [rng.bytes(30), rng.bytes(90)]
    values = received(ax100_stream("ax100_asm", frames, rng)[0], 6.5, rng)
    found = list(pabp.receive(values, "ax100_asm", decoder=decoder))
    assert [(frame.data, frame.confidence) for frame in found] == [(x, None) for x in frames]


@pytest.mark.parametrize("link", ["ccsds", "ax100_rs", "ax100_asm"])
def test_noise_gives_no_frame_and_no_full_search(rng, link):
    noise = [rng.normal(size=200_000), rng.choice([-1.0, 1.0], 200_000), np.zeros(5000)]
    decoder = pabp.get_decoder("pabp_osd", get_link(link).code, candidates=2)
    calls = []
    decoder.register_forward_hook(lambda *_: calls.append(1))
    assert data_in(noise, link, decoder=decoder) == []
    assert calls == []


@pytest.mark.parametrize("after", ["noise", "data", "carrier", "idle"])
def test_a_true_sync_word_without_its_frame(rng, after):
    rest = {
        "noise": rng.normal(size=3000),
        "data": received(rng.integers(0, 2, 3000), 7, rng),
        "carrier": received(np.zeros(3000), 7, rng),
        "idle": received(np.arange(3000) % 2, 7, rng),
    }[after]
    start = received(send.ccsds(rng.bytes(223))[:64], 7, rng)
    assert data_in([start, rest], "ccsds") == []


@pytest.mark.parametrize("errors", [0, 3])
def test_a_sync_word_some_bytes_early_gives_no_shifted_frame(rng, errors):
    frame, early = rng.bytes(223), bits_of(send.CCSDS_SYNC + rng.bytes(5))
    early[:errors] ^= 1
    values = received(np.concatenate([early, send.ccsds(frame)]), 8, rng)
    assert data_in(values, "ccsds") == [frame]


def test_a_frame_whose_last_bytes_are_cut_off(rng):
    frame = rng.bytes(223)
    (found,) = pabp.receive(received(send.ccsds(frame)[:-40], 20, rng), "ccsds")
    assert (found.data, found.corrected_bits) == (frame, 0)
    assert data_in(received(send.ccsds(frame)[:-40], 7, rng), "ccsds") == [frame]


def test_a_frame_comes_before_anything_after_it_is_read(rng):
    frame, false_start = rng.bytes(10), send.ax100_asm(bytes(200))[:56]
    false_start[:3] ^= 1

    def chunks():
        yield received(np.concatenate([false_start, send.ax100_asm(frame)]), 9, rng)
        raise AssertionError("It waited for more.")

    assert next(pabp.receive(chunks(), "ax100_asm")).data == frame


def test_a_stream_ten_times_longer_takes_no_more_memory(rng):
    peaks = []
    for count in (1, 5, 50):
        frames = pabp.receive((rng.normal(size=20_000) for _ in range(count)), "ax100_rs")
        tracemalloc.start()
        assert list(frames) == []
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ({"depth": 2}, "no key 'depth'"),
        ({"sync": 0x1ACFFC1D}, "in quotes"),
        ({"frame_bytes": 224}, "from 1 to 223"),
        ({"frame_bytes": 101, "interleave": 2}, "multiple of 16 bits"),
        ({"frame_bytes": 9, "length_field": {"bits": 8}}, "either"),
        ({"crc": "crc7"}, "crc16_ccitt"),
        ({"crc": {"width": 16}}, "needs the key poly"),
        ({"randomizer": "long"}, "ccsds_long"),
        ({"randomizer": {"name": "pn9", "taps": [1, 2]}}, "not both"),
        ({"mask": 969696}, "in quotes"),
        ({"mask": "FF" * 34, "frame_bytes": 1}, "shortest word"),
        ({"scrambler": 17}, "list different delays"),
        ({"decoder": pabp.get_decoder("bm", pabp.get_code("rs15_11"))}, "is for rs15_11"),
    ],
)
def test_a_bad_link_is_refused_at_once(parts, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.receive([], "ccsds", **parts)


@pytest.mark.parametrize(
    ("chunk", "complaint"),
    [(b"\1\2", "frombuffer"), (np.ones(3, np.uint8), "127.5"), ([1, np.nan], "Value 41 .* NaN")],
)
def test_a_bad_chunk_is_refused(chunk, complaint):
    with pytest.raises(ValueError, match=complaint):
        data_in([np.ones(40), chunk], "ccsds")
