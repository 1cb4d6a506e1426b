"""Where the configs are: inside the package once installed, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def config_names(group: str) -> list[str]:
    """The choices of a config group, such as "decoder"."""
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))
