"""Programs written against a release must keep working, so no recorded signature may change.

A new name, or a new optional argument at the end, is added to the record with
    python -m tests.test_public_api > tests/public_api.txt
"""

import inspect
from pathlib import Path

import stmai_bridge as st


def signature(function):
    bare = inspect.Parameter.empty
    parameters = [p.replace(annotation=bare) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters))


def surface(module, prefix):
    for name in sorted(module.__all__):
        member, path = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(member):
            yield from surface(member, path)
        elif inspect.isfunction(member):
            yield path + signature(member)
        elif inspect.isclass(member) and not issubclass(member, Exception):
            yield path + signature(member)
            for attribute, value in sorted(vars(member).items()):
                if not attribute.startswith(("_", "set_")):
                    is_method = inspect.isfunction(value) or isinstance(value, classmethod)
                    yield f"{path}.{attribute}" + (signature(getattr(member, attribute)) if is_method else "")
        else:
            yield path


def test_the_public_surface_is_the_recorded_one():
    recorded = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8")
    assert list(surface(st, "st")) == recorded.splitlines()


if __name__ == "__main__":
    print(*surface(st, "st"), sep="\n")
