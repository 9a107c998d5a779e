"""A seeded slice of each check in tests/hunt/operations/."""

import pytest
from hunt import draws

_DRAWS = dict.fromkeys(draws.OPERATIONS, 400)
_DRAWS |= {"solver": 80, "packing": 60, "areas": 150, "expectations": 200, "batches": 200, "step-formulas": 120}
_DRAWS |= {"quotients": 1000, "frames": 200}


@pytest.mark.parametrize("kind", draws.OPERATIONS)
def test_an_operation_agrees_with_plain_evaluation(kind):
    assert draws.judge_all(kind, _DRAWS[kind]).total() > _DRAWS[kind] / 2
