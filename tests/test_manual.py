"""The manual's examples run as they are printed, and its links lead somewhere."""

import inspect
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import pabp_torch as pabp
from tests import transmitters
from tests.sweeps import run

CHECKOUT = Path(__file__).parent.parent
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
BRIEF = {
    "sweep": ["max_frames=512", "max_seconds=2"],
    "choose-rho": ["frames=200"],
    "train": ["steps=2", "validation_frames=200", "test_frames=200"],
}
MY_MODULE = """
import torch

def decode(llr):
    return llr < 0

class Network(torch.nn.Module):
    def __init__(self, width):
        super().__init__()

    def forward(self, llr):
        return decode(llr)

def bursts(bits, ebn0_db, rate, generator, length):
    return (1 - 2.0 * bits).index_fill(1, torch.arange(length), 0)
"""


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [block for kind, block in found if kind == language]


def commands(page):
    lines = (line for block in blocks(page, "") for line in block.splitlines())
    return [shlex.split(x)[1:] for x in lines if x.startswith("pabp ") and "=slurm" not in x]


def pages_with(find):
    pages = [*filter(find, PAGES)]
    names = [page.relative_to(CHECKOUT).as_posix().removeprefix("docs/") for page in pages]
    return pytest.mark.parametrize("page", pages, ids=names)


@pytest.fixture
def the_users_files(in_empty_folder, monkeypatch):
    """What the examples say that the reader has. The frames are noisy words of zeros."""
    rng = np.random.default_rng(0)
    np.save("soft.npy", rng.normal(1, 0.3, (2, 2040)))
    rng.normal(-40, 10, 2 * 1632).astype(np.int8).tofile("symbols.bin")
    np.save("log_likelihoods.npy", rng.normal(0, 1, (2, 63, 64)) + 9 * (np.arange(64) == 0))
    Path("H.alist").write_text("3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n")
    Path("llr.csv").write_text("2,-1,3\n1,2,2\n")

    def stream(bits):
        return transmitters.received(bits, 9, rng)

    bits = transmitters.with_gaps([transmitters.ax100_rs(rng.bytes(40))], rng)[0]
    stream(transmitters.scrambled(bits)).astype("<f4").tofile("clock_recovery_out.f32")
    stream(transmitters.ax100_asm(rng.bytes(40))).astype("<f4").tofile("symbols")
    (40 * stream(transmitters.ccsds(rng.bytes(4 * 223), 4))).astype(np.int8).tofile("pass.s8")
    stream(bits).astype("<f4").tofile("pass.f32")
    (30 * stream(transmitters.meteor([rng.bytes(892)]))).astype(np.int8).tofile("pass.s")

    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("my_module.py").write_text(MY_MODULE)
    yield
    sys.modules.pop("my_module", None)


@pages_with(lambda page: blocks(page, "python"))
def test_the_python_examples_run(page, the_users_files):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert names["pabp"] is pabp


@pages_with(commands)
def test_the_commands_run(page, the_users_files, no_figure):
    for config in blocks(page, "yaml"):
        path = Path(re.match(r"# (\S+)", config)[1])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(config)
    before = set(Path().rglob("*"))
    for command, *arguments in commands(page):
        run(command.replace("-", "_"), *arguments, *BRIEF.get(command, []))
    assert any(path.stat().st_size for path in set(Path().rglob("*")) - before if path.is_file())


def test_printed_signatures_are_the_real_ones():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    printed = re.findall(r"`(?:pabp\.)?(\w+)\(([^`()]*\*[^`()]*)\)`", text)
    assert len(printed) >= 4
    for name, parameters in printed:
        shown = inspect.signature(eval(f"lambda {parameters}: 0")).parameters.values()
        real = inspect.signature(getattr(pabp, name)).parameters.values()
        assert [(x.name, x.kind, x.default) for x in shown] == [
            (x.name, x.kind, x.default) for x in real
        ]


@pages_with(Path.exists)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_index_leads_to_every_page():
    index = CHECKOUT / "docs/index.md"
    linked = {
        index.parent / name for name in re.findall(r"\]\((\S+\.md)", index.read_text("utf-8"))
    }
    assert set(PAGES[1:]) - linked == {index}


def test_the_pages_that_the_source_names_exist():
    patterns = "pabp_torch/**/*.py", "conf/**/*.yaml", "examples/*.*", "benchmarks/*.py"
    text = "".join(path.read_text("utf-8") for each in patterns for path in CHECKOUT.glob(each))
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named
    assert [name for name in named if not (CHECKOUT / name).exists()] == []
