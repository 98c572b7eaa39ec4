"""The methods by name, and the one way in to all of them."""

import inspect
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ConfigDict, TypeAdapter, ValidationError

from optwb.errors import InputError, NotCertifiedError, NotConvergedError
from optwb.landing.problem import Problem
from optwb.landing.wording import suggestion

if TYPE_CHECKING:
    from optwb.landing.trajectory import Trajectory
    from optwb.solvers.solution import Solution


class Method(NamedTuple):
    """Where a method lives, so that it is imported only when used."""

    module: str  # in `optwb.solvers`
    function: str  # takes a Model, then the method's options
    description: str


METHODS = {
    "auto": Method("auto", "solve", "the quickest road to a certified answer"),
    "collocation": Method("collocation", "solve", "hp-adaptive Radau collocation with IPOPT"),
    "shooting": Method("shooting.method", "solve", "Newton's method on the costates and switch times"),
}


def solve(problem: Problem, method: str = "auto", *, check: bool = True, **options: Any) -> "Solution":
    """Solve a landing problem and certify the answer. No guess is needed.

    `options` go to the method; `guess` is the solution of a nearby problem to start from. Raises
    InputError, InfeasibleError, NotConvergedError, or NotCertifiedError for an answer that the certificate
    rejects. With `check=False` such an answer is returned, marked as not certified.
    """
    from optwb.landing.model import Model
    from optwb.solvers import obstacles

    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, not {type(problem).__name__}; optwb.load reads one")
    name = str(method).strip().lower()
    if name not in METHODS:
        raise InputError(f"unknown method {method!r}. {suggestion(name, list(METHODS))}")
    run = getattr(import_module(f"optwb.solvers.{METHODS[name].module}"), METHODS[name].function)
    arguments, settings = _arguments(name, run, options)

    began = time.perf_counter()
    model = Model(problem)
    obstacles.refuse_plainly_infeasible(model)
    try:
        solution: Solution = run(model, **arguments)
    except NotConvergedError:
        obstacles.refuse_if_infeasible(model)
        raise
    if check and not solution.certificate.passed:
        if not solution.certificate.feasible:
            obstacles.refuse_if_infeasible(model)
        raise NotCertifiedError(
            f"{name} gave an answer that the certificate rejects. {solution.certificate.statement} "
            "Try another method, or bound flight_time; in Python, check=False returns the answer to look at."
        )
    return replace(solution, method=name, settings=settings, solve_seconds=time.perf_counter() - began)


def _arguments(
    name: str, run: Callable[..., Any], options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options checked against the method's signature, and all its settings as JSON values."""
    parameters = dict(list(inspect.signature(run, eval_str=True).parameters.items())[1:])
    arguments = {}
    for key, value in options.items():
        if key not in parameters:
            raise InputError(f"{name} has no option {key!r}. {suggestion(key, list(parameters))}")
        if key == "guess":
            arguments[key] = _guess(value)
            continue
        try:
            adapter: TypeAdapter[Any] = TypeAdapter(parameters[key].annotation, config=_STRICT)
            arguments[key] = adapter.validate_python(value)
        except ValidationError as error:
            raise InputError(
                f"option {key} of {name}: {error.errors()[0]['msg'].lower()}, not {value!r}"
            ) from None
    settings = {key: arguments.get(key, parameter.default) for key, parameter in parameters.items()}
    return arguments, {key: _recorded(value) for key, value in settings.items() if value is not None}


_STRICT = ConfigDict(strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


def _guess(value: Any) -> "Trajectory | None":
    from optwb.landing.trajectory import Trajectory

    trajectory = getattr(value, "trajectory", value)
    if trajectory is not None and not isinstance(trajectory, Trajectory):
        raise InputError(f"guess must be a solution or a trajectory, not {type(value).__name__}")
    return trajectory


def _recorded(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_recorded(item) for item in value]
    return value if isinstance(value, bool | int | float | str) else type(value).__name__
