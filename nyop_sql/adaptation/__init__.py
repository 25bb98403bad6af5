"""Tree in, tree out: the steps, ranks and wrong values that lower a relation. It runs nothing."""
