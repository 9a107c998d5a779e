"""A seeded slice of each check in tests/hunt/operations/."""

import pytest
from hunt import draws

_DRAWS = dict.fromkeys(draws.OPERATIONS, 400)
_DRAWS |= {"solver": 80, "packing": 60, "areas": 150, "expectations": 200, "batches": 200, "step-formulas": 120}
_DRAWS |= {"quotients": 1000, "frames": 200}
_KNOWN_FAULTS = {"infinities": "infinity times a variable is read as 0 where the variable is negative"}
_KINDS = [
    pytest.param(kind, marks=pytest.mark.xfail(kind in _KNOWN_FAULTS, reason=_KNOWN_FAULTS.get(kind, ""), strict=True))
    for kind in draws.OPERATIONS
]


@pytest.mark.parametrize("kind", _KINDS)
def test_an_operation_agrees_with_plain_evaluation(kind):
    assert draws.judge_all(kind, _DRAWS[kind]).total() > _DRAWS[kind] / 2
