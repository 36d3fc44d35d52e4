import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

from beamsketch.core import Estimate

ESTIMATE = Estimate(1234.56, 1200, 1300)
FIELDS = {"value": 1234.56, "lower": 1200, "upper": 1300, "confidence": 0.95}


def test_conversions_and_format_specs_use_the_value():
    assert (int(ESTIMATE), round(ESTIMATE), round(ESTIMATE, 1)) == (1234, 1235, 1234.6)
    assert f"{ESTIMATE:,.1f} {Estimate.exact(7):03d}" == "1,234.6 007"
    assert int(Estimate.exact(2**64 - 1)) == 18_446_744_073_709_551_615
    assert np.array([ESTIMATE], float).tolist() == [1234.56]


def test_ordering_uses_the_value():
    assert 1234 < ESTIMATE < 1235
    assert 1234.56 <= ESTIMATE <= 1234.56
    assert ESTIMATE > 3 and ESTIMATE >= 3
    wide, narrow = Estimate(1, 0, 9999), Estimate.exact(2000)
    assert sorted([narrow, ESTIMATE, 5, wide]) == [wide, 5, ESTIMATE, narrow]


def test_json_has_the_value_and_its_bounds():
    for options in ({}, {"indent": 1}, {"default": dataclasses.asdict}):
        assert json.loads(json.dumps({"users": ESTIMATE}, **options)) == {"users": FIELDS}
    assert Estimate(**json.loads(json.dumps(ESTIMATE))) == ESTIMATE


def test_equality_needs_an_estimate_with_all_four_fields():
    same = Estimate(1234.56, 1200.0, 1300.0)
    assert same == ESTIMATE and len({same, ESTIMATE}) == 1
    for other in (1234.56, FIELDS, Estimate(1234.56, 1200, 1301)):
        assert other != ESTIMATE and ESTIMATE.__ne__(other)
        assert (other == ESTIMATE) is False


def test_it_prints_and_copies_as_a_dataclass_of_four_fields():
    text = "Estimate(value=1234.56, lower=1200, upper=1300, confidence=0.95)"
    assert repr(ESTIMATE) == str(ESTIMATE) == f"{ESTIMATE}" == text
    assert dataclasses.asdict(ESTIMATE) == FIELDS
    assert dict(dataclasses.replace(ESTIMATE, upper=2000)) == {**FIELDS, "upper": 2000}
    assert pickle.loads(pickle.dumps(ESTIMATE)) == copy.deepcopy(ESTIMATE) == ESTIMATE


def test_it_cannot_be_changed():
    with pytest.raises(dataclasses.FrozenInstanceError):
        ESTIMATE.value = 0
    with pytest.raises(TypeError, match="cannot be changed"):
        ESTIMATE["value"] = 0
    with pytest.raises(TypeError, match="cannot be changed"):
        ESTIMATE.update(value=0)
