"""The Op, the PyMC model, and sampling."""
