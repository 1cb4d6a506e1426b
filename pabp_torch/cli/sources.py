"""Where configs come from: files as people save them, and codes that need no file."""

import contextlib
import copy
import functools
import io
import re
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.errors import MissingConfigException
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from pabp_torch._conf import CONF_DIR
from pabp_torch.codes.catalog import is_code_name
from pabp_torch.decoders import catalog
from pabp_torch.files.text import encoding_of

Result = TypeVar("Result")

FROM_PRESET = "<the preset's>"
_MASKING = ContextVar("masking", default=False)
_OPENING_COMMENTS = re.compile(r"(?:[ \t]*(?:#.*|---)?\n)*")
_PACKAGE = re.compile(r"^[ \t]*#[ \t]*@package[ \t]+(\S+)", re.MULTILINE)
# YAML would read 2:1:5 as one number in base 60.
_COLON_RANGE = re.compile(r"(\bebn0_db: +)([-+]?[\d.]+(?::[-+]?[\d.]+)+)")


# Hydra's registry accepts a second class for a scheme only under the name of the first.
class FileConfigSource(file_config_source.FileConfigSource):
    """Also reads a byte-order mark, UTF-16, and comments above the line `# @package`."""

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.is_file():
            return super().load_config(config_path)
        text, group = _read(path), config_path.partition("/")[0]
        name = config_path.partition("/")[2].removesuffix(".yaml")
        is_ours = name.startswith("shared/") or name in catalog.list_decoders()
        if group == "decoder" and is_ours and Path(self.path).samefile(CONF_DIR):
            # As the library reads it. That also spares Hydra the files that it includes.
            values = catalog.read(name)
            config: Any = OmegaConf.create(_masked(values) if _MASKING.get() else values)
        else:
            config = copy.deepcopy(_parsed(text, str(path)))  # Hydra changes what it gets.
        comments = _OPENING_COMMENTS.match(text)
        named = comments and _PACKAGE.search(comments[0])
        package = named[1] if named else "_global_" if group == "experiment" else None
        return ConfigResult(self.provider, f"file://{self.path}", config, {"package": package})


def install() -> None:
    Plugins.instance()  # It registers Hydra's own source, once.
    SourcesRegistry.instance().types["file"] = FileConfigSource


@contextlib.contextmanager
def presets_masked() -> Iterator[None]:
    """Configs composed in the block hold FROM_PRESET wherever only a preset gave the value."""
    token = _MASKING.set(True)
    try:
        yield
    finally:
        _MASKING.reset(token)


def with_any_code(compose: Callable[[], Result]) -> Result:
    """Call `compose`, and give a config to each name that has none but that `get_code` takes."""
    while True:
        try:
            return compose()
        except MissingConfigException as error:
            group, _, name = str(error.missing_cfg_file).partition("/")
            if group != "code" or not is_code_name(name):
                raise
            # The code is not built here: whether it exists can depend on its keys.
            keys = ["field_poly"] if re.match("rs|e?bch", name) else []
            keys += [] if name.endswith("_product") else ["punctured", "message_positions"]
            config = {"name": name, **dict.fromkeys([*keys, "ebn0_db"])}
            ConfigStore.instance().store(name, config, group)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding=encoding_of(path) or "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not UTF-8 ({error.reason}); save it as UTF-8.") from None


@functools.lru_cache(maxsize=64)
def _parsed(text: str, name: str) -> Any:
    """A command composes its config again for each job and curve."""
    stream = io.StringIO(_COLON_RANGE.sub(r"\1'\2'", text))
    stream.name = name  # For YAML's errors.
    return OmegaConf.load(stream)


def _masked(value: Any) -> Any:
    return {key: _masked(x) for key, x in value.items()} if isinstance(value, dict) else FROM_PRESET
