"""Code generation, PCHIP and integration."""

from bayesepi.solver.solver import Solver

__all__ = ["Solver"]
