"""The front doors, which only join the stages."""
