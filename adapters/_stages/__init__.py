"""What surrounds a run. Programs pass down a backend's stages, and results come back up them."""
