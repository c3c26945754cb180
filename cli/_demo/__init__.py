"""The demo on a noisy simulator, a device model or a paid device."""
