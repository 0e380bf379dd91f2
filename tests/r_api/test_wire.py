import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis.extra import numpy as arrays

from stmai_bridge import paper
from stmai_bridge.errors import FitError
from stmai_bridge.messages import Message, rows_named
from stmai_bridge.r_api import _REQUESTS, answer
from stmai_bridge.r_api.wire import condition_of, decode, encode


@given(arrays.arrays(float, arrays.array_shapes(min_side=0, max_dims=2)))
def test_arrays_cross_exactly(array):
    np.testing.assert_array_equal(decode(encode({"a": [array]}))["a"][0], array, strict=True)


def test_a_matrix_crosses_column_by_column():
    assert np.frombuffer(encode(np.array([[1, 2], [3, 4]]))[".doubles"]).tolist() == [1, 3, 2, 4]


def test_a_condition_crosses_with_its_classes_and_values():
    class TooFew(Message):
        __module__ = Message.__module__

    message = TooFew("{count} events, in {rows}, of {name}", count=2, rows=rows_named([0, 9]), name="rows 0")
    condition = condition_of(FitError(message))
    assert condition["message"] == "2 events, in rows 1, 10, of rows 0"
    assert condition["classes"] == ["stmai_too_few", "stmai_fit_error"]
    assert condition["values"]["count"] == 2


def test_a_seed_too_large_for_r_crosses_as_its_digits():
    assert decode({".digits": str(2**70 + 1)}) == 2**70 + 1


def test_the_papers_tables_cross_with_their_row_names(monkeypatch):
    one = pd.DataFrame({"truth": [5.0]}, pd.Index(["θ₁"], name="parameter"))
    made = SimpleNamespace(tables={"one": one}, files=[])
    monkeypatch.setattr(paper, "reproduce", lambda folder, **options: made)
    table = answer("reproduce", {"folder": "out", "full": False, "seed": 1})["value"]["tables"]["one"]
    assert (table["names"], table[".columns"][0]) == (["parameter", "truth"], ["θ₁"])


def test_the_core_serves_just_the_requests_that_r_makes(pytestconfig):
    code = "".join(path.read_text("utf-8") for path in (pytestconfig.rootpath / "r_package" / "R").iterdir())
    asked = set(re.findall(r'ask_core\(\s*"(\w+)"', code))
    assert asked | {"select", "select_terms"} == set(_REQUESTS)
