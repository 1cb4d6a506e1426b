"""The kernels compile for real GPUs. `benchmark.py registers` is the long form."""

import pytest

from benchmarks.gpu import PRESETS
from benchmarks.resources import compile_all

pytest.importorskip("triton")

UNUSUAL = {"check_rule": "min-sum", "degree2": True, "local_iterations": 2, "keep_history": True}


def test_the_presets_fit_in_registers_and_every_option_compiles():
    presets = [(name, code, {}) for name in PRESETS for code in ("ebch128_64", "rs63_55")]
    others = [
        ("hd_pabp", "rs15_11", UNUSUAL | {"stop_at": "first", "rho": 1, "min_iterations": 1}),
        ("pl_pabp", "rs15_11", UNUSUAL | {"edge_rule": "skip_strong", "picks": "lowest"}),
        ("eflooding", "bch7_4", {"max_iterations": 1}),
        ("bp", "bch127_57", {}),
    ]
    for job, usage in zip(presets + others, compile_all("sm_90", presets + others), strict=True):
        assert (usage.spilled_bytes, usage.layouts) == (0, 1), job


def test_amd_gpus():
    jobs = [(name, "rs63_55", {}) for name in ("pl_pabp", "hd_pabp")]
    assert [usage.spilled_bytes for usage in compile_all("gfx942", jobs)] == [0, 0]
