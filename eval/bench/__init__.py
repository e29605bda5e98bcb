"""`smkp bench`: speed and quality, measured against their targets. Internal."""
