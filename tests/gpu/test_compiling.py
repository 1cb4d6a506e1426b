"""The kernels compile for real GPUs. `benchmark.py registers` is the long form."""

import pytest

from benchmarks.resources import compile_all

pytest.importorskip("triton")

UNUSUAL = {"check_rule": "min-sum", "degree2": True, "local_iterations": 2, "keep_history": True}


def test_the_presets_fit_in_registers_and_every_option_compiles():
    # The others are these with less to do: `abp` has no selection, and `pabp` no layers.
    names = "layered_pabp", "pl_pabp", "hd_pabp"
    presets = [(name, code, {}) for name in names for code in ("ebch128_64", "rs63_55")]
    presets += [("abp_layered", "ebch128_64", {}), ("pabp", "rs63_55", {})]
    others = [
        ("hd_pabp", "rs15_11", UNUSUAL | {"stop_at": "first", "rho": 1, "min_iterations": 1}),
        ("pl_pabp", "rs15_11", UNUSUAL | {"edge_rule": "skip_strong", "picks": "lowest"}),
        ("eflooding", "bch7_4", {"max_iterations": 1}),
        ("bp", "bch127_57", {}),
        ("pabp_osd", "rs31_25", {}),
        ("ml", "rs15_11", {}),
    ]
    backward = [("layered_pabp", "rs63_55", {}), ("eflooding", "bch7_4", UNUSUAL)]
    usages = compile_all("sm_90", presets + others, backward)
    for job, usage in zip(presets + others + backward, usages, strict=True):
        assert (usage.spilled_bytes, usage.layouts) == (0, 1), job


def test_amd_gpus_get_no_spill_and_no_loop_of_the_kind_that_hangs():
    # The second has reductions across warps, each of which is a branch around a store.
    jobs = [("pl_pabp", "rs63_55", {}), ("hd_pabp", "rs255_239", {}), ("osd", "rs63_55", {})]
    usages = compile_all("gfx942", jobs, [("layered_pabp", "rs31_25", {})])
    assert [(usage.spilled_bytes, usage.irreducible) for usage in usages] == [(0, False)] * 4
