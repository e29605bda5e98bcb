"""The paper's Figures 3 to 11, from the oracle. Only the names in `__all__` are public."""

from .writing import FIGURES, figure_data, write_figure

__all__ = ["FIGURES", "figure_data", "write_figure"]
