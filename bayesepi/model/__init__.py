"""Model files, their expressions, and reproduction numbers."""

from bayesepi.model.load import change_model, load_model
from bayesepi.model.model import Model
from bayesepi.model.observation import Observation
from bayesepi.model.parameter import Parameter, Prior

__all__ = ["Model", "Observation", "Parameter", "Prior", "change_model", "load_model"]
