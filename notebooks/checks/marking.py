"""Run one exercise's check, and say whether its answer is missing, right or wrong."""

import inspect

import numpy as np

import digraphid as dg

CHECKS = {}


class NotAttemptedError(Exception):
    """A ``...`` of the starter cell is still there."""


class WrongError(Exception):
    """What is wrong with an answer, in words for the student."""


def check(number, *answers, strict=False):
    """Print "not attempted yet", "right", or what is wrong with the answers to an exercise.

    An error in your own function keeps its traceback. With ``strict``, as in the solutions,
    anything but "right" raises ``AssertionError``.
    """
    if number not in CHECKS:
        raise ValueError(f'There is no exercise {number!r}. They are named like "4.2".')
    try:
        CHECKS[number](*map(filled, answers))
    except NotAttemptedError:
        outcome = "not attempted yet."
    except WrongError as error:
        outcome = f"not right yet. {error}"
    else:
        outcome, strict = "right.", False
    if strict:
        raise AssertionError(f"Exercise {number}: {outcome}")
    print(f"Exercise {number}: {outcome}")


def filled(answer):
    """The answer, unless it or a part of it is blank. A function is judged by what it returns."""
    if answer is ...:
        raise NotAttemptedError
    if inspect.isfunction(answer):
        return lambda *arguments: filled(returned(answer, *arguments))
    if isinstance(answer, dict | list | tuple):
        for part in answer.values() if isinstance(answer, dict) else answer:
            filled(part)
    return answer


def returned(function, *arguments):
    value = function(*arguments)
    expect(value is not None, f"{function.__name__} returned nothing. Is a `return` missing?")
    return value


def exercise(number):
    """Register the check of an exercise. It takes the answers, and then any notebook's values."""
    return lambda function: CHECKS.setdefault(number, function)


def expect(condition, otherwise):
    if not condition:
        raise WrongError(otherwise)


def numbers(value, name, shape=()):
    """The value as an array of this shape, with no NaN."""
    wanted = f"an array of shape {shape}" if shape else "a number"
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise WrongError(f"{name} should be {wanted}, not a {type(value).__name__}.") from None
    expect(array.shape == shape, f"{name} should be {wanted}, and its shape is {array.shape}.")
    expect(np.isfinite(array).all(), f"{name} is not finite.")
    return array


def entries(table, name, keys):
    """The numbers under these keys of a dict."""
    known = isinstance(table, dict) and set(keys) <= set(table)
    expect(known, f"{name} should be a dict with the keys {keys}.")
    return [numbers(table[key], f"{name}[{key!r}]") for key in keys]


def function(value, name):
    expect(callable(value), f"{name} should be a function. Pass it without calling it.")
    return value


def graph(value, name, n_nodes):
    expect(isinstance(value, dg.GraphEstimate), f"{name} should be what dg.infer returns.")
    expect(len(value.labels) == n_nodes, f"{name} should have {n_nodes} nodes.")
    return value


def constraints(value, name):
    fine = isinstance(value, list | tuple) and all(isinstance(v, dg.Constraint) for v in value)
    expect(fine, f"{name} should be a list of constraints, such as dg.adjacency() gives.")
    return value
