"""The start of the `synth` command."""

import gc


def main() -> None:
    # What the imports make lives to the end. Searching it for garbage, then and at exit, takes a sixth of a small run.
    gc.disable()
    from synth.cli import main as cli

    gc.freeze()
    gc.enable()
    cli.main()


if __name__ == "__main__":
    main()
