"""The memory sections of the priors and the optimizer. A missing index is -1."""

from bayesepi.native.memory import declare, record

LINEAR, LOG, LOGIT = range(3)

# On its scale, a variable's prior is normal around a * (the one before) + b * (the one before
# that) + its centre, with deviation `spread` times the value of the variable `step`. If it is
# pooled, all that holds for its departure from the variable `common`. With `tails`, it is
# Student's t with so many degrees of freedom.
# `order` is 1 if it may not fall below the one before, and -1 if it may not rise above it.
VARIABLE = record(
    integers="scale step common order scaling", floats="a b spread tails lower upper typical"
)
# point[plus] - point[minus] >= limit
CONSTRAINT = record(integers="plus minus", floats="limit")
# All but `priors` is the SQP's. So many `constraints` are in force, and the rest is room for
# ties. `informed` says whether `information` belongs to the present start.
CONTROL = record(integers="priors constraints informed", floats="tolerance reach")

declare(VARIABLE, variables=1)
declare(CONSTRAINT, constraints=1)
declare(CONTROL, control=1)
declare("f8", centres=1)

# For the information matrix and the SQP.
# Left of its `envelope`, a row of the information matrix is zero.
declare("i8", held=1, working=1, envelope=1)
declare("f8", information=2, factor=2, vectors=2, pulls=2, schur=2)
