"""A checked problem, cut into blocks of points, and the way of the light through each block."""
