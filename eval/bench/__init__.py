"""`smkp bench`: speed and quality. Internal."""
