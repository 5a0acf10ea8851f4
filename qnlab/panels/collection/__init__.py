"""The panels, one file each. A file gives a question, controls, a model and a scene."""
