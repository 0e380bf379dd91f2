"""Programs written against a release must keep working, so no recorded signature may change.

A new name, or a new optional argument at the end, is added to the record with

    python -m tests.test_public_api > tests/public_api.txt
"""

import dataclasses
import inspect
import re
from functools import cached_property
from pathlib import Path

import stmai_bridge as st
from stmai_bridge.fitting.bootstrap import Bootstrap
from stmai_bridge.fitting.forecast import Forecast
from stmai_bridge.fitting.summary import Summary
from stmai_bridge.geometry.merging import Merging
from stmai_bridge.process.chains import Chains
from stmai_bridge.selection.interaction import InteractionSearch
from stmai_bridge.selection.scales import ScaleSearch

# Users get these from other calls, and never make one.
RETURNED = [Bootstrap, Chains, Forecast, InteractionSearch, Merging, ScaleSearch, Summary]
REFERENCE = Path(__file__).parent.parent / "docs" / "reference"


def signature(function):
    bare = inspect.Parameter.empty
    parameters = [p.replace(annotation=bare) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters))


def members(cls):
    """Its own attributes and those of our base classes. An interaction's are for contributors only."""
    bases = [base for base in cls.__mro__[::-1] if base.__module__.startswith("stmai_bridge")]
    found = {name: value for base in bases for name, value in vars(base).items()}
    is_hidden = issubclass(cls, st.interactions.Interaction | Exception)
    return {
        name: found[name] for name in sorted(found) if not is_hidden and not name.startswith(("_", "set_"))
    }


def public_objects(module=st, prefix="st"):
    for name in sorted(module.__all__):
        member, path = getattr(module, name), f"{prefix}.{name}"
        yield from public_objects(member, path) if inspect.ismodule(member) else [(path, member)]


def surface():
    for path, member in [*public_objects(), *((cls.__name__, cls) for cls in RETURNED)]:
        is_made = member not in RETURNED and not (inspect.isclass(member) and issubclass(member, Exception))
        yield path + (signature(member) if is_made else "")
        if member in RETURNED and dataclasses.is_dataclass(member):
            names = [field.name for field in dataclasses.fields(member)]
            yield from (f"{path}.{name}" for name in names if name[0] != "_" and name not in members(member))
        for attribute, value in members(member).items() if inspect.isclass(member) else ():
            is_method = inspect.isfunction(value) or isinstance(value, classmethod)
            yield f"{path}.{attribute}" + (signature(getattr(member, attribute)) if is_method else "")


def public_callables():
    for path, member in [*public_objects(), *((cls.__name__, cls) for cls in RETURNED)]:
        if member not in RETURNED and not (inspect.isclass(member) and issubclass(member, Exception)):
            yield path, member
        for name, value in members(member).items() if inspect.isclass(member) else ():
            if not isinstance(value, property | cached_property) and callable(getattr(member, name)):
                yield f"{path}.{name}", getattr(member, name)


def test_the_public_surface_is_the_recorded_one():
    recorded = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8")
    assert list(surface()) == recorded.splitlines()


def test_every_public_name_is_in_the_reference():
    pages = "".join(page.read_text(encoding="utf-8") for page in REFERENCE.glob("*.md"))
    shown = {
        (path.split(".")[1], path.split(".")[-1]) for path in re.findall(r"^::: (\S+)", pages, re.MULTILINE)
    }
    wanted = [member for _, member in public_objects()] + RETURNED
    assert [each for each in wanted if (each.__module__.split(".")[1], each.__name__) not in shown] == []


def test_every_public_callable_documents_its_parameters_and_its_result():
    faults = []
    for path, member in public_callables():
        text, found = inspect.getdoc(member) or "", inspect.signature(member)
        headings = " ".join(line.split(" : ")[0] for line in text.splitlines() if not line.startswith(" "))
        names = [name for name in found.parameters if name != "self"]
        faults += [
            f"{path}: {name}"
            for name in names
            if not re.search(rf"\b{name}\b", headings.partition("-----")[2])
        ]
        if not inspect.isclass(member) and found.return_annotation is not None and "Returns\n---" not in text:
            faults.append(f"{path}: Returns")
    assert faults == []


if __name__ == "__main__":
    print(*surface(), sep="\n")
