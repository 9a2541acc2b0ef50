"""Branch and bound on the relaxation, for a better lower bound."""
