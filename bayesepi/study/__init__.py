"""A study: a model, data, a window and settings."""

from bayesepi.study.load import load_study
from bayesepi.study.study import Study

__all__ = ["Study", "load_study"]
