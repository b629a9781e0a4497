"""The feticide rate δ, from the sex ratio of births: the model of Biswas and Dihidar."""
