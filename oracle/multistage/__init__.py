"""The optimal controller of the model `multistage`, and bounds where it is out of reach."""
