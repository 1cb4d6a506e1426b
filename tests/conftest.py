import collections
import gc
import os

import pytest
import torch

from tests import quick_hydra

# Without a GPU, Triton interprets the GPU kernels. It reads this setting when it is imported.
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"

# Numba and torch.compile make millions of objects, and the collector would keep going over them.
gc.set_threshold(200_000, 20, 100)

quick_hydra.install()

# Between them these compile nearly all kernels. One worker takes them, so that each kernel, and
# each function that kernels share, is compiled once.
COMPILING = tuple(
    f"tests/decoders/test_{name}.py"
    for name in (
        *("contract", "soft_output", "fused", "rough_input", "adaptive"),
        *("operator", "gradients", "module"),
    )
)
# The others begin with what needs few kernels. The long files follow, so all end together.
EARLY = (
    *("gpu/test_compiling", "gpu/test_gradients", "gpu/test_memory", "files/", "kernels/"),
    *("test_typing", "cli/test_sweep_processes", "gpu/test_compiled_code", "cli/", "api/"),
    *("test_manual", "test_examples", "test_notebook", "gpu/"),
)


def pytest_collection_modifyitems(items):
    starts = [*COMPILING, *(f"tests/{name}" for name in EARLY), ""]
    sizes = collections.Counter(item.path for item in items)

    def place(item):
        return [item.nodeid.startswith(start) for start in starts].index(True), -sizes[item.path]

    items.sort(key=place)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadFileScheduling

    class Scheduling(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return "compiling" if nodeid.startswith(COMPILING) else super()._split_scope(nodeid)

    return Scheduling(config, log) if config.getvalue("dist") == "loadfile" else None


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_figure(monkeypatch):
    """Drawing takes most of a short sweep's time."""
    header = b"\0" * 24
    monkeypatch.setattr("pabp_torch.reporting.dashboard.draw_curve", lambda folder: None)
    monkeypatch.setattr("pabp_torch.reporting.dashboard._card", lambda results: header)
