"""The rules for proofs that list states."""
