"""From dates as users give them to periods, the order of the rows, and the gaps."""
