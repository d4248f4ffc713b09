"""Priors and likelihood over a solver: what the estimator minimizes and the sampler explores."""

from bayesepi.density.problem import Problem, pose

__all__ = ["Problem", "pose"]
