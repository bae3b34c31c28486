"""The ways in which the model can be widened, and the choice among them."""
