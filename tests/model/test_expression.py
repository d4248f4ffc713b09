"""Expressions mean what they do in arithmetic, and nothing else can be written in one."""

import gc
import math
import os
import sys
import weakref

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayesepi import limits
from bayesepi.errors import InputError
from bayesepi.model.expression import NUMPY_OPERATIONS, Call, evaluate, names_in, parse

quick = settings(
    max_examples=int(os.environ.get("BAYESEPI_EXAMPLES", 300)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
VALUES = {"x": 2.0, "y": 3.0, "lambda": 0.5, "e5": 7.0, "True": 4.0}
PIECES = st.sampled_from(
    ["x", "y", "1", "0", "2.5", "1e308", "1e", "0x1f", "1j", "1_0", "007", "9" * 400, "exp(",
     "min(", "(", ")", "()", ",", ".", "...", "+", "-", "*", "**", "/", "//", "^",
     " ", "\n", "\x1c", "\xa0",
     " if ", " else ", " for ", " in ", "lambda", "not ", "__import__", "eval(", ".real", "'", "["]
)  # fmt: skip


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x * y", 7),
        ("(1 + x) * y", 9),
        ("x - y - 1", -2),
        ("12 / x / y", 2),
        ("-x^2", -4),
        ("x^y^2", 512),
        ("x ** -1 + +y", 3.5),
        ("1 + y * x^2", 13),
        (".5e1 + 2. + 1E-1", 7.1),
        ("lambda * e5 * True", 14),
        (" x\n  + y\t", 5),
        ("min(x, y) - 2 * max(x, y)", -4),
        ("exp(x) + log(y) * sqrt(x)", math.exp(2) + math.log(3) * math.sqrt(2)),
        ("sin(x) + cos(y) / tanh(x)", math.sin(2) + math.cos(3) / math.tanh(2)),
    ],
)
def test_value(text, expected):
    assert evaluate(text, VALUES) == pytest.approx(expected, rel=1e-15)


def test_names_exclude_functions_and_exponents():
    assert names_in("exp(-k_1 * t) + 1e5 * lambda") == {"k_1", "t", "lambda"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(bad, "Cannot read") for bad in ("", "x +", "(x", "2x", "0x1f", "1j", "x // y", "x, y")],
        ("β * x", "'β' is not allowed"),
        ("x % 2", "'%' is not allowed"),
        ("epx(x)", "Did you mean 'exp'"),
        ("min(x)", "give min 2 argument"),
        *[(text, "infinite") for text in ("1/0", "log(-1)", "1e999", "9^9^9^9", "9" * 400)],
        ("x" * (limits.EXPRESSION_CHARACTERS + 1), "over the limit"),
        ("x" + "+x" * (limits.EXPRESSION_DEPTH + 1), r"chains over.*\[definitions\]"),
        ("-" * 1999 + "x", "chains over|Cannot read"),
        ("(" * 999 + "x" + ")" * 999, "Cannot read"),
    ],
    ids=lambda text: text[:20],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__(os)",
        "eval(x)",
        "x.real",
        "x.conjugate()",
        "().__class__",
        "exp(x)(y)",
        "exp(*x)",
        "exp(**x)",
        "x[0]",
        "(lambda: x)()",
        "x if y else 1",
        "(x for x in y)",
        "(x := 1)",
        "x; y",
    ],
)
def test_python_beyond_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


def is_arithmetic(tree):
    if isinstance(tree, Call):
        return tree.operation in NUMPY_OPERATIONS and all(map(is_arithmetic, tree.arguments))
    return tree.isidentifier() if isinstance(tree, str) else math.isfinite(tree)


@quick
@given(st.text() | st.lists(PIECES, max_size=9).map("".join))
def test_any_text_is_arithmetic_or_refused_and_none_is_executed(text):
    ran = set()
    before = sys.getprofile()
    sys.setprofile(lambda _, event, function: event == "c_call" and ran.add(function.__name__))
    try:
        tree = parse.__wrapped__(text)
        with np.errstate(all="ignore"):
            value = evaluate(text, dict.fromkeys(names_in(text), 1.5))
    except InputError as refusal:
        assert str(refusal).endswith(".")
    else:
        assert is_arithmetic(tree) and isinstance(value, float)
    finally:
        sys.setprofile(before)
    assert "len" in ran and not ran & {"eval", "exec", "open"}


def combine(parts):
    """Pairs of a text and its value, worked out with Python's floats."""
    forms = [
        lambda a, b: (f"({a[0]} + {b[0]})", a[1] + b[1]),
        lambda a, b: (f"({a[0]}-{b[0]})", a[1] - b[1]),
        lambda a, b: (f"{a[0]}*({b[0]})", a[1] * b[1]),
        lambda a, b: (f"{a[0]} / (1 + ({b[0]})^2)", a[1] / (1 + b[1] ** 2)),
        lambda a, b: (f"max({a[0]}, -{b[0]})", max(a[1], -b[1])),
    ]
    return st.builds(lambda form, a, b: form(a, b), st.sampled_from(forms), parts, parts)


LEAVES = st.sampled_from(list(VALUES.items())) | st.floats(0, 9).map(lambda x: (repr(x), x))


@quick
@given(st.recursive(LEAVES, combine, max_leaves=8))
def test_random_arithmetic(case):
    text, expected = case
    assert evaluate(text, VALUES) == pytest.approx(expected, rel=1e-12, abs=1e-12)


def test_values_are_freed_without_the_collector():
    values = {"x": np.ones(3)}
    held = weakref.ref(values["x"])
    gc.disable()
    try:
        evaluate("2 * x + exp(x)", values)
        del values
        assert held() is None
    finally:
        gc.enable()
