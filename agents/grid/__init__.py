"""Power grids: their files, the solver, the experts, the search, and the builder of the table."""
