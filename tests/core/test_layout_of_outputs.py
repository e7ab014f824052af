from dataclasses import replace

import numpy as np
import pytest

from rarefy.core.layout import Layout
from rarefy.core.observations import Observations

LAYOUT = Layout(("tip", "stress", "mass"), (None, 3, None))
FLAT = np.arange(10.0).reshape(2, 5)


def calls(layout, outputs):
    bare = Observations.of(np.zeros((len(outputs), 1)), np.ones(len(outputs)))
    return replace(bare, outputs=outputs, names=layout.names, sizes=layout.sizes)


def test_columns_are_found_by_name_and_named_by_number():
    assert (LAYOUT.width, LAYOUT.columns("stress")) == (5, slice(1, 4))
    assert [LAYOUT.label(k) for k in range(5)] == ["tip", "stress[0]", "stress[1]", "stress[2]", "mass"]
    assert LAYOUT.only(["mass", "stress", "other"]) == Layout(("stress", "mass"), (3, None))
    with pytest.raises(IndexError):
        LAYOUT.label(5)


def test_outputs_are_split_into_views():
    parts = LAYOUT.split(FLAT)
    assert parts["mass"].tolist() == [4, 9]
    assert parts["stress"].tolist() == [[1, 2, 3], [6, 7, 8]]
    assert all(np.shares_memory(part, FLAT) for part in parts.values())


def test_calls_are_joined_by_the_names_of_their_outputs():
    other = calls(Layout(("stress", "tip"), (3, None)), np.array([[1.0, 2, 3, 4]]))
    joined = Observations.empty(1) + calls(LAYOUT, FLAT) + other
    assert joined.layout == joined[1:].layout == LAYOUT
    np.testing.assert_array_equal(joined.outputs, [*FLAT, [4, 1, 2, 3, np.nan]])
    assert joined.select(LAYOUT.only(["tip"])).tolist() == [[0], [5], [4]]
