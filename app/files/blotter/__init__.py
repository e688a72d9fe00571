"""A blotter of several products in one table. The rows of each are read as a list of their own."""
