"""Studies of measured spectrum: occupancy, scenario reduction and intervals."""
