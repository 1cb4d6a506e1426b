import re
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).parent.parent


def versions(lines, relation):
    """{name: version} of the requirements that start with `relation`, without trailing zeros."""
    found = (re.match(rf"([\w-]+){relation}([\d.]+)", line) for line in lines)
    return {each[1].lower(): re.sub(r"(\.0)+$", "", each[2]) for each in found if each}


def test_the_oldest_pins_are_the_floors():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    floors = versions(project["dependencies"] + extras["dev"] + extras["slurm"], ">=")
    pins = versions((CHECKOUT / "constraints-oldest.txt").read_text("utf-8").splitlines(), "==")
    assert "torch" in floors
    assert pins == floors
