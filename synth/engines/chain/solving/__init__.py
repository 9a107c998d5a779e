"""From the graph of some states to a table of bounds. Nothing here knows the job."""
