"""Three engines that share nothing but the model, and `solve`, which picks one."""
