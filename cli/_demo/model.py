"""The model that every form of the demo uses."""

TRAIN_ROWS, DEPTH, NOISE_VARIANCE, DEVICE_TOL = 256, 3, 0.4, 1e-2
