"""What a large market does before, and often in place of, solving its whole relaxation."""
