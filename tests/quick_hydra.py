"""Hydra without some work that it repeats for each of the suite's hundreds of commands."""

import functools

import omegaconf
from hydra._internal import defaults_list
from hydra._internal.hydra import Hydra
from hydra.core.config_store import ConfigStore


def install():
    map_choices, get_mode = defaults_list._create_interpolation_map, Hydra.get_mode

    def only_for_interpolations(overrides, defaults, self_added):
        is_needed = any(each.is_interpolation() for each in defaults)
        return map_choices(overrides, defaults, self_added) if is_needed else None

    def only_if_it_may_be_set(hydra, config_name, overrides):
        may_be_set = any(each.lstrip("+").startswith(("hydra", "experiment")) for each in overrides)
        return get_mode(hydra, config_name, overrides) if may_be_set else None

    Hydra.get_mode = only_if_it_may_be_set
    defaults_list._create_interpolation_map = only_for_interpolations
    omegaconf.base.parse = omegaconf._utils.parse = functools.cache(omegaconf.grammar_parser.parse)
    # Each composition copies the whole store, which in turn hands out copies only.
    ConfigStore.__deepcopy__ = lambda store, memo: store
