"""From a system to the graph of its states: packed by a register machine, or exact and by probability."""
