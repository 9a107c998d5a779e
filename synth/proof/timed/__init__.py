"""The rules for steps, time and the long run. docs/time.md proves them."""
