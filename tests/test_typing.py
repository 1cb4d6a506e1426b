"""What a user's type checker must accept and refuse."""

import subprocess
import sys
from pathlib import Path

PROGRAM = """
from typing import assert_type

import pabp_torch as pabp

code = pabp.get_code("rs31_25")
assert_type(code.n, int)
assert_type(pabp.__version__, str)
assert_type(pabp.get_decoder("abp", code)([1.0] * 155), pabp.DecodeResult)
row = pabp.sweep(code, "bm", 3, device="cpu")[0]
assert_type(row["frame_errors"], int)
# mypy reports each of these comments if it is not needed.
row["frame_erors"]  # type: ignore[typeddict-item]
pabp.get_decodr("abp", code)  # type: ignore[attr-defined]
"""


def test_the_public_names_are_typed(tmp_path):
    # Without the libraries' own types it takes seconds rather than a minute.
    options = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *options, f"--cache-dir={tmp_path}", "-c", PROGRAM]
    command += ["--config-file=", "--warn-unused-ignores"]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.stdout.startswith("Success"), run.stdout + run.stderr
