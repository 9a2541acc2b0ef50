"""One file for each kind of resource. Each states its own constraints and knows nothing of the others."""
