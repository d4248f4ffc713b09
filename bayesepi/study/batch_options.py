"""A study's settings for running it on many regions."""

from bayesepi.schema import Section


class BatchOptions(Section):
    pass
