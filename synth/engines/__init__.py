"""The searches for proofs. None is trusted. `job.py` and `context.py` are all that an engine sees of the rest."""
