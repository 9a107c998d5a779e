"""Birth-and-death chains whose odds depend on the state.

With `t(k)` the product of the odds of a step down in the states 1 to k, the chance of reaching 0 from n is the sum of
`t(k)` over k >= n, divided by that over k >= 0. For the odds `(k + a)/(k + b)`, the sum from n on is
`t(n) (n + b)/(b - a - 1)` (Gauss).
"""

import math
from fractions import Fraction

from hunt.programs import Problem


def problems(rng):
    a = Fraction(rng.randint(0, 6), rng.choice([1, 2]))
    b, start, edge = a + 1 + Fraction(rng.randint(1, 9), rng.choice([1, 2, 3])), rng.randint(1, 5), rng.randint(0, 4)
    near, rest = Fraction(rng.randint(1, 4), 5), rng.choice([0, 0, Fraction(1, 3)])

    def product(k):
        return math.prod(
            (near / (1 - near) if j <= edge else (j + a) / (j + b) for j in range(1, k + 1)), start=Fraction(1)
        )

    def tail(n):
        far = max(n, edge)
        return sum(map(product, range(n, far))) + product(far) * (far + b) / (b - a - 1)

    sign, shift = rng.choice([1, -1]), rng.choice([0, 0, 7])
    n = f"({sign} * (m - {shift}))"
    down = f"[{n} <= {edge}] * {near} + [{n} > {edge}] * ({n} + {a}) / (2 * {n} + {a + b})"
    step = f"{{ m := m - ({sign}) }} [{down}] {{ m := m + ({sign}) }}"
    text = f"int m; while ({n} > 0) {{ {{ skip }} [{rest}] {{ {step} }} }}"
    return Problem(text, {"post": "1", "assume": f"{n} = {start}"}, [("true", tail(start) / tail(0))])
