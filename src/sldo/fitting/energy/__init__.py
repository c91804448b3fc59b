"""The parts of the energy method. `solvers.energy` chooses among them."""
