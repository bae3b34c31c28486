"""Sets of twenty wrong solvers, written by a language model that had seen only the manual."""
