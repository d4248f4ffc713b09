"""SQP, bootstraps, Fisher information and profiles. Nothing here imports PyMC."""
