"""Readers of other tools' grids and benchmarks. `recognise.convert` chooses among them."""
