"""The kernel cache, on a copy of the kernels with one more that calls across files."""

import shutil
import subprocess
import sys
from pathlib import Path

import pabp_torch

CALLER = """
from pabp_torch.kernels.callee import value
from pabp_torch.kernels.jit.compiler import kernel
@kernel
def caller():
    return value()
"""
CALLEE = (
    "from pabp_torch.kernels.jit.compiler import inline\n@inline\ndef value():\n    return {}\n"
)
RUN = """
import logging, sys
logging.basicConfig(level="INFO", stream=sys.stdout)
from pabp_torch.kernels.caller import caller
print("value", caller())
"""


def test_a_kernel_is_compiled_once_and_again_after_any_edit(tmp_path):
    kernels = tmp_path / "pabp_torch" / "kernels"
    jit = Path(pabp_torch.__file__).parent / "kernels" / "jit"
    shutil.copytree(jit, kernels / "jit", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("__init__.py", "_constants.py"):
        (kernels.parent / name).touch()
    (kernels / "caller.py").write_text(CALLER)

    def run(value):
        (kernels / "callee.py").write_text(CALLEE.format(value))
        printed = subprocess.check_output([sys.executable, "-Bc", RUN], cwd=tmp_path, text=True)
        return "Compiling" in printed, int(printed.split()[-1])

    assert [run(1), run(1), run(2)] == [(True, 1), (False, 1), (True, 2)]
