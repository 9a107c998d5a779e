"""Answers one query with Storm's sound mode, as a process of its own: storm_peer.py MODEL CONSTANTS PROPERTY.

With several initial states it prints the greatest value.
"""

from __future__ import annotations

import sys


def main(path: str, constants: str, formula: str) -> None:
    import stormpy

    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    program, queries = stormpy.instantiate_constants(program, constants, stormpy.parse_properties(formula, program))
    model = stormpy.build_model(program, queries)
    result = stormpy.model_checking(
        model, queries[0], only_initial_states=True, environment=stormpy.environments.sound()
    )
    print(max(result.get_value(state) for state in model.initial_states))


if __name__ == "__main__":
    main(*sys.argv[1:])
