"""From a request to a result: the race of the engines, in processes of their own."""
