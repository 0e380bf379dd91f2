from types import SimpleNamespace

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis.extra import numpy as arrays

from stmai_bridge import paper
from stmai_bridge.r_api import answer
from stmai_bridge.r_api.wire import decode, encode
from stmai_bridge.r_api.wording import in_r_terms


@given(arrays.arrays(float, arrays.array_shapes(min_side=0, max_dims=2)))
def test_arrays_cross_exactly(array):
    np.testing.assert_array_equal(decode(encode({"a": [array]}))["a"][0], array, strict=True)


def test_a_matrix_crosses_column_by_column():
    assert np.frombuffer(encode(np.array([[1, 2], [3, 4]]))[".doubles"]).tolist() == [1, 3, 2, 4]


def test_rows_are_counted_from_one_and_other_numbers_are_left():
    message = "3 of the 10 events (rows 0, 9, counting from 0) and about 20% of the volume"
    assert in_r_terms(message) == "3 of the 10 events (rows 1, 10) and about 20% of the volume"


def test_the_papers_tables_cross_with_their_row_names(monkeypatch):
    one = pd.DataFrame({"truth": [5.0]}, pd.Index(["θ₁"], name="parameter"))
    made = SimpleNamespace(tables={"one": one}, files=[])
    monkeypatch.setattr(paper, "reproduce", lambda folder, **options: made)
    table = answer("reproduce", {"folder": "out", "full": False, "seed": 1})["value"]["tables"]["one"]
    assert (table["names"], table[".columns"][0]) == (["parameter", "truth"], ["θ₁"])
