"""The rows to train on and the rows to predict, drawn from tables or from images."""
