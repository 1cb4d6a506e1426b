"""Every public name explains its arguments and its result, and has an example that runs."""

import doctest
import functools
import inspect
import pydoc
import re
from pathlib import Path

import pytest
import torch

import pabp_torch as pabp
from pabp_torch._docstrings import entries, sections

PUBLIC = {name: getattr(pabp, name) for name in pabp.__all__}
CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each)}
DECODERS = {name: each for name, each in CLASSES.items() if issubclass(each, pabp.Decoder)}
OF_TORCH = set(dir(torch.nn.Module()))


def own_names(thing):
    return [x for x in dir(thing) if x[0] != "_" and (x == "forward" or x not in OF_TORCH)]


def callables():
    """Each once, since a method that overrides another inherits its docstring."""
    found = {name: each for name, each in PUBLIC.items() if callable(each)}
    for cls in CLASSES.values():
        for name in own_names(cls):
            first = next(base for base in reversed(cls.__mro__) if name in vars(base))
            if inspect.isroutine(method := getattr(cls, name)) and callable(method):
                owner = pabp.Decoder if name == "forward" else first
                found[f"{owner.__name__}.{name}"] = getattr(owner, name)
    return found


@functools.cache
def samples():
    """Objects of every public class."""
    rs, product = pabp.get_code("rs7_3"), pabp.get_code("bch7_4_product")
    codes = [rs, product, pabp.ConcatenatedCode(rs)]
    decoders = [pabp.get_decoder(name, code) for code in codes for name in pabp.list_decoders(code)]
    others = pabp.BCH(7, 4), pabp.LinearCode([[1, 1]]), pabp.PuncturedCode(rs, [0])
    return [*codes, *others, *decoders, pabp.DecodeResult(*torch.zeros(4))]


def described(thing, heading):
    listed = entries(sections(inspect.getdoc(thing)).get(heading, ""))
    return {name.lstrip("*"): text for name, text in listed.items()}


@pytest.mark.parametrize("thing", callables().values(), ids=callables())
def test_the_arguments_and_the_result_are_described(thing):
    arguments = set(inspect.signature(thing).parameters) - {"self"}
    assert (
        set(described(thing, "Attributes" if thing is pabp.DecodeResult else "Args")) == arguments
    )
    assert inspect.isclass(thing) or "Returns" in sections(inspect.getdoc(thing))


@pytest.mark.parametrize("thing", [pabp, *callables().values()], ids=["pabp_torch", *callables()])
def test_the_example_runs_on_its_own(thing):
    example = sections(inspect.getdoc(thing))["Example"]
    test = doctest.DocTestParser().get_doctest(example, {}, thing.__name__, None, None)
    report = []
    assert not doctest.DocTestRunner().run(test, out=report.append).failed, "".join(report)
    assert any(each.want for each in test.examples)


def test_the_constants_are_described():
    constants = {name for name, each in PUBLIC.items() if not callable(each)}
    assert set(described(pabp, "Attributes")) == constants


@pytest.mark.parametrize("cls", CLASSES.values(), ids=CLASSES)
def test_the_attributes_are_described(cls):
    exact = [each for each in samples() if type(each) is cls]
    assert exact or cls in (pabp.Code, pabp.Decoder)
    names = {name for each in [cls, *exact] for name in own_names(each)}
    with_docstrings = {
        name
        for name in own_names(cls)
        if hasattr(inspect.getattr_static(cls, name), "__get__")
        and inspect.getdoc(getattr(cls, name))
    }
    assert (
        names - with_docstrings - {*described(cls, "Args"), *described(cls, "Attributes")} == set()
    )
    assert all(set(described(cls, "Attributes")) <= set(dir(each)) for each in exact)


def test_help_shows_every_option_of_every_preset_with_a_default():
    decoders = [each for each in samples() if isinstance(each, pabp.Decoder)]
    assert {each.name for each in decoders} == set(pabp.list_decoders())
    texts = {cls: pydoc.plain(pydoc.render_doc(cls)) for cls in DECODERS.values()}
    for decoder in decoders:
        for option in decoder.options:
            assert f" {option}: " in texts[type(decoder)]
            assert re.fullmatch(r".{10,} Default: .+", described(type(decoder), "Args")[option])


def test_the_defaults_in_help_are_those_in_use():
    decoder = pabp.AdaptiveBP(pabp.get_code("rs7_3"))
    meanings = described(pabp.AdaptiveBP, "Args")
    shown = {key: eval(meanings[key].rpartition("Default: ")[2][:-1]) for key in decoder.options}
    assert shown == decoder.options


def test_help_lists_the_presets():
    listed = re.findall(r'^- "(\w+)" \(`(\w+)`\): \w.*\.$', pabp.get_decoder.__doc__, re.MULTILINE)
    built = {(x.name, type(x).__name__) for x in samples() if isinstance(x, pabp.Decoder)}
    assert listed == sorted(built)
    with pytest.raises(ValueError, match="needs a code"):
        pabp.list_decoders("rs31_25")


def test_the_reference_page_lists_every_name():
    page = (Path(__file__).parent.parent / "docs" / "reference.md").read_text("utf-8")
    listed = re.findall(r"^   (\w+)$", page, re.MULTILINE)
    assert sorted(listed) == sorted(name for name, each in PUBLIC.items() if callable(each))
