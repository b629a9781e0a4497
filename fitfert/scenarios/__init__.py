"""What fits feed: projection, simulation, synthetic surveys, calibration and the thesis."""
