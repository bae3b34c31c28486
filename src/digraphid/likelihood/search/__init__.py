"""The global search: rough graphs of each family and order, and the plan for trying them."""
