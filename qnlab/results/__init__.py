"""What the engines give back: distributions, estimates with intervals, and the `Solution` interface."""
