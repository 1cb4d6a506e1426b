"""The table that leads from the paper to the code, and Algorithm 2 against its plain form."""

import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import pabp_torch as pabp
from pabp_torch.decoders.perturbation import draw_shuffles
from tests import reference
from tests.frames import noisy_frames

CHECKOUT = Path(__file__).parent.parent
ROWS = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for line in (CHECKOUT / "docs" / "paper.md").read_text("utf-8").splitlines()
    if re.match(r"\| (\(|SubAlg|Algorithm)", line)
]
LINE_OPTIONS = {
    "schedule": "partial",
    "edge_rule": "paper",
    "threshold": 4.0,
    "rho": 1,
    "max_iterations": 5,
    "local_iterations": 5,
    "early_stop": False,
    "damping": 1.0,
    "message_weight": 1.0,
    "check_rule": "sum-product",
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_the_functions_in_the_table_exist(row):
    for package, cell in zip(("pabp_torch", "tests.reference"), row[-2:], strict=True):
        for name in re.findall(r"`(.*?)`", cell):
            assert callable(pkgutil.resolve_name(f"{package}.{name}"))
    assert "`" in row[-2]


def test_the_table_has_every_algorithm_and_equation():
    firsts = [row[0] for row in ROWS]
    assert {"SubAlg-1", "Algorithm 1", "Algorithm 2", "Algorithm 3"} <= set(firsts)
    spans = re.findall(r"\((\d+)\)(?: to \((\d+)\))?", " ".join(firsts))
    numbers = [n for first, last in spans for n in range(int(first), int(last or first) + 1)]
    assert numbers == list(range(1, 24))


def test_the_citation_is_of_this_release():
    citation = yaml.safe_load((CHECKOUT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == pabp.__version__


@pytest.mark.parametrize(
    "code",
    [
        pabp.ProductCode(pabp.ReedSolomon(5, 3), pabp.ReedSolomon(4, 2)),
        pabp.ProductCode(pabp.BCH(8, 4, extended=True), pabp.BCH(6, 3)),
    ],
    ids=["rs", "bch"],
)
def test_both_back_ends_follow_algorithm_2(code):
    kernel, tensor = (
        pabp.get_decoder("pl_pabp_p", code, max_iterations=2, backend=backend)
        for backend in ("kernel", "tensor")
    )
    checks = [code.rows.H.numpy(), code.columns.H.numpy()]
    shuffles = [draw_shuffles(half, 1, *checks[half % 2].shape)[0].tolist() for half in range(4)]
    _, llr = noisy_frames(code, 1, 10)
    arrays = llr.numpy().reshape(len(llr), code.columns.n, code.rows.n, code.symbol_bits)
    results = [reference.algorithm_2(*checks, x, LINE_OPTIONS, shuffles) for x in arrays]
    expected, iterations = (torch.from_numpy(np.array(x)) for x in zip(*results, strict=True))
    assert {1, 2} <= set(iterations.tolist())

    exact, fast = tensor(llr.double()), kernel(llr)
    torch.testing.assert_close(exact.llr, expected.flatten(1), atol=1e-6, rtol=0)
    assert torch.equal(exact.iterations, iterations)
    # Rounding can swap two pivots in a rare line.
    assert ((fast.llr - expected.flatten(1)).abs().amax(1) > 0.1).sum() <= 1
