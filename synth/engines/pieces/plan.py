"""The plan of the pieces engine."""

from synth.engines.context import Context


def run(context: Context) -> None:
    context.require_initial_state()
