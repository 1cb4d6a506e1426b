import collections
import gc
import os

import pytest
import torch

# Without a GPU, Triton interprets the GPU kernels. It reads this setting when it is imported.
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"

# Numba and torch.compile make millions of objects, and the collector would keep going over them.
gc.set_threshold(200_000, 20, 100)


def pytest_collection_modifyitems(items):
    """A worker takes one file at a time, so the few tests that take minutes must not come last."""
    long = "test_compiling", "test_compiled_code"
    sizes = collections.Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.stem not in long, -sizes[item.path]))


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_figure(monkeypatch):
    """Drawing takes most of a short sweep's time."""
    header = b"\0" * 24
    monkeypatch.setattr("pabp_torch.reporting.dashboard.draw_curve", lambda folder: None)
    monkeypatch.setattr("pabp_torch.reporting.dashboard._card", lambda results: header)
