"""The type of the rows that `pabp.sweep` returns."""

from typing import NotRequired, TypedDict


class SweepRow(TypedDict):
    """One point of a sweep: a dict with the columns of results.csv; see docs/guide/outputs.md."""

    code: str
    decoder: str
    label: str
    channel: str
    modulation: str
    soft_input: str
    revision: int
    seed: int
    format_version: int
    ebn0_db: float
    llr_bits: int | None
    llr_limit: float | None
    burst_length: float | None
    burst_share: float | None
    burst_db: float | None
    burst_known: bool | None
    n_bits: int
    k_bits: int
    symbol_bits: int
    distance: int | None

    frames: int
    frame_errors: int
    bit_errors: int
    undetected_errors: int
    ml_errors: int
    invalid_frames: int
    codeword_bit_errors: int | None
    fer: float
    fer_low: float
    fer_high: float
    ber: float
    ber_low: float
    ber_high: float
    codeword_ber: float | None
    codeword_ber_low: float | None
    codeword_ber_high: float | None

    unproven_share: float | None
    mean_iterations: float | None
    mean_check_updates: float | None
    mean_variable_updates: float | None
    mean_residuals: float | None
    mean_comparisons: float | None
    frames_per_second: float
    seconds: float
    stopped_by: str | None

    # With importance sampling.
    sampler: NotRequired[str]
    reliable: NotRequired[bool]
    unreliable_because: NotRequired[str | None]
    effective_sample_size: NotRequired[float]
    undetected_fer: NotRequired[float]
    undetected_fer_low: NotRequired[float]
    undetected_fer_high: NotRequired[float]
    ml_fer: NotRequired[float]
    ml_fer_low: NotRequired[float]
    ml_fer_high: NotRequired[float]
