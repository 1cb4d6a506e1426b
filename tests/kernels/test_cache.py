"""The kernel cache, on a copy of the kernels with one more that calls across files."""

import os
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


# Files of more than 2 kB fail as on a full disk: an index would fit, and the code does not.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))"


def test_a_kernel_is_compiled_once_and_again_after_an_edit_a_full_disk_or_damage(tmp_path):
    source, package = Path(pabp_torch.__file__).parent, tmp_path / "pabp_torch"
    kernels, no_cache = package / "kernels", shutil.ignore_patterns("__pycache__")
    shutil.copytree(source / "kernels" / "jit", kernels / "jit", ignore=no_cache)
    for name in ("_paths.py", "_constants.py"):
        shutil.copy(source / name, package)
    (package / "__init__.py").touch()
    (kernels / "caller.py").write_text(CALLER)

    def run(value, setup=""):
        (kernels / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-Bc", setup + RUN]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output(command, cwd=tmp_path, text=True, env=environment)
        return "Compiling" in printed, int(printed.split()[-1])

    assert [run(1), run(1), run(2)] == [(True, 1), (False, 1), (True, 2)]
    assert [run(3, FULL_DISK), run(3), run(3)] == [(True, 3), (True, 3), (False, 3)]
    (cached,) = tmp_path.rglob("*.kernel")
    cached.write_bytes(cached.read_bytes()[:-100] + bytes(100))
    assert run(3) == (True, 3)
