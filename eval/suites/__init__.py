"""The shipped suites: their files, their recipes, and rebuilding their answers."""
