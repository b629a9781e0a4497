"""Reading DHS recodes and the plain layout, and checking their records."""
