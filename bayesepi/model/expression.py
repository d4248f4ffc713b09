"""Arithmetic expressions from model files. They are parsed and walked, never executed."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesepi import limits
from bayesepi.errors import InputError, suggest

type Operations = Mapping[str, Callable[..., Any]]

NUMPY_OPERATIONS: Operations = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "**": np.power,
    "negate": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
    # Without strata there is one group, which mixes with itself.
    "mix": lambda x: x,
    "total": lambda x: x,
}
ACROSS_GROUPS = ("mix", "total")
FUNCTION_ARITY = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "tanh": 1, "min": 2, "max": 2}
_ARITY = FUNCTION_ARITY | dict.fromkeys(ACROSS_GROUPS, 1)
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SYNTAX = f"Use numbers, names, + - * / ^, brackets and {', '.join(_ARITY)}."
_FOREIGN_CHARACTER = re.compile(r"[^A-Za-z0-9_+\-*/^().,\s]")
_TOKEN = re.compile(r"(?P<number>(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)|[A-Za-z_]\w*")


@dataclass(frozen=True)
class Call:
    operation: str
    arguments: tuple["Tree", ...]


type Tree = float | str | Call


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    """The tree of `text`: numbers, names, and calls of the operations listed above."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(
            f"An expression has {len(text)} characters, over the limit of "
            f"{limits.EXPRESSION_CHARACTERS}. Name its parts under [definitions]."
        )
    if foreign := _FOREIGN_CHARACTER.search(text):
        raise InputError(f"{foreign[0]!r} is not allowed in {text!r}. {_SYNTAX}")
    # The prefix frees names such as `lambda`; the space splits 2x, 0x1f and 1j into errors.
    source = _TOKEN.sub(lambda t: f"{t[0]} " if t["number"] else f"_{t[0]}", text)
    try:
        root = ast.parse(" ".join(source.replace("^", "**").split()), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"Cannot read the expression {text!r}. {_SYNTAX}") from None
    return _convert(root, text, depth=0)


def _convert(node: ast.expr, text: str, depth: int) -> Tree:
    if depth > limits.EXPRESSION_DEPTH:
        raise InputError(
            f"{text[:40]!r}... chains over {limits.EXPRESSION_DEPTH} operations. "
            "Name its parts under [definitions]."
        )
    match node:
        case ast.Constant(value=int() | float() as number):
            return finite_number(float(str(number)), text)
        case ast.Name(id=name):
            return name[1:]
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, text, depth + 1)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            operation, operands = "negate", [operand]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            operation = name[1:]
            _check_call(operation, len(operands), text)
        case _:
            raise InputError(f"Cannot read the expression {text!r}. {_SYNTAX}")
    arguments = tuple(_convert(operand, text, depth + 1) for operand in operands)
    if operation not in ACROSS_GROUPS and all(isinstance(a, float) for a in arguments):
        with np.errstate(all="ignore"):
            return finite_number(NUMPY_OPERATIONS[operation](*arguments), text)
    return Call(operation, arguments)


def _check_call(function: str, arguments: int, text: str) -> None:
    if function not in _ARITY:
        raise InputError(f"Unknown function '{function}' in {text!r}. {suggest(function, _ARITY)}")
    if arguments != _ARITY[function]:
        raise InputError(f"In {text!r}, give {function} {_ARITY[function]} argument(s).")


def finite_number(number: float, text: str) -> float:
    if not np.isfinite(number):
        raise InputError(f"Part of {text!r} is infinite or undefined. Correct the expression.")
    return float(number)


def names_in(text: str) -> set[str]:
    def collect(tree: Tree) -> set[str]:
        if isinstance(tree, Call):
            return set().union(*map(collect, tree.arguments))
        return {tree} if isinstance(tree, str) else set()

    return collect(parse(text))


def renamed(text: str, names: Mapping[str, str]) -> str:
    return _TOKEN.sub(lambda token: names.get(token[0], token[0]), text)


def to_text(tree: Tree) -> str:
    """An expression that `parse` reads as `tree`."""
    if not isinstance(tree, Call):
        return tree if isinstance(tree, str) else f"({tree!r})"
    arguments = [to_text(argument) for argument in tree.arguments]
    if tree.operation in _OPERATORS.values():
        return f"({tree.operation.join(arguments)})"
    if tree.operation == "negate":
        return f"(-{arguments[0]})"
    return f"{tree.operation}({','.join(arguments)})"


def operations_in(text: str) -> set[str]:
    def collect(tree: Tree) -> set[str]:
        if isinstance(tree, Call):
            return {tree.operation}.union(*map(collect, tree.arguments))
        return set()

    return collect(parse(text))


def evaluate(
    text: str, values: Mapping[str, Any], operations: Operations = NUMPY_OPERATIONS
) -> Any:
    """The value of `text`. Other `operations` make it a graph, such as PyTensor's."""
    return _value(parse(text), values, operations)


def _value(tree: Tree, values: Mapping[str, Any], operations: Operations) -> Any:
    """Not a closure, whose reference to itself would keep large `values` alive."""
    if isinstance(tree, Call):
        return operations[tree.operation](*(_value(a, values, operations) for a in tree.arguments))
    return values[tree] if isinstance(tree, str) else tree
