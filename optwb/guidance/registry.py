"""The laws by name, and a user's own: a function, a class, a Python file, a library or a program."""

import copy
import inspect
import itertools
import math
import re
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from optwb.errors import InputError
from optwb.inputs.messages import shown, suggestion
from optwb.inputs.options import checked_options
from optwb.inputs.text_file import read_text
from optwb.problem.tables.guidance import Guidance

if TYPE_CHECKING:
    from optwb.guidance.interface import CompiledLaw, PythonLaw
    from optwb.guidance.onboard.model import OnboardModel


class Entry(NamedTuple):
    """Where a law lives, so that it is imported only when used."""

    module: str  # in `optwb.guidance.laws`
    maker: str  # takes the onboard model, then the law's options
    description: str


LAWS = {
    "e-guidance": Entry("zem_zev", "zem_zev", "acceleration linear in time; the same law as zem-zev"),
    "zem-zev": Entry("zem_zev", "zem_zev", "zero-effort miss and velocity (CTVG)"),
    "apollo-quadratic": Entry("quadratic", "quadratic", "acceleration quadratic in time, to a final value"),
    "fractional-polynomial": Entry(
        "quadratic", "fractional_polynomial", "a tunable family, from e-guidance to apollo-quadratic"
    ),
    "sliding": Entry("zem_zev", "sliding", "zem-zev with a sliding-mode term (OSG)"),
    "gravity-turn": Entry(
        "gravity_turn", "gravity_turn", "thrust against the velocity; does not aim for a site"
    ),
    "dt-energy": Entry("dt", "dt_energy", "least-energy costates by differential transformation"),
    "dt-fuel": Entry("dt", "dt_fuel", "those costates, with the engine at full or least thrust"),
    "primer": Entry("primer.law", "primer", "the least-fuel costate problem, solved again each cycle"),
    "gfold": Entry("gfold.law", "gfold", "replans with the convex program, and tracks the plan"),
    "tracking": Entry("tracking.law", "Tracking", "follows a stored reference with time-varying gains"),
    "apollo": Entry("phased.apollo", "Apollo", "the lunar module's braking, approach and terminal descent"),
    "artguid": Entry("phased.artguid", "Artguid", "braking at constant thrust, then a quartic approach"),
    "polynomial-search": Entry(
        "polynomial.law", "PolynomialSearch", "searches a polynomial; may refuse a divert"
    ),
}
_MAX_BYTES = 10_000_000
_PROGRAM = "run:"
_LIBRARY = re.compile(r"(.+\.(?:so(?:\.[0-9]+)*|dll|dylib))(?::(.*))?", re.IGNORECASE)
_TO_COMPILE = re.compile(r"(.+)\.(?:c|cc|cpp|cxx)(?::(\w*))?", re.IGNORECASE)


class Law(NamedTuple):
    """A law, ready to be made anew for each flight."""

    name: str
    make: Callable[["OnboardModel"], "CompiledLaw | PythonLaw"]
    built_in: bool
    own: Any = None  # the user's function, class or instance
    settings: str = ""  # tells it from the same law with other options, or from another build of its file
    time_to_go: float | str | None = None  # in place of the problem's


def find_law(law: Any, tables: Mapping[str, Mapping[str, Any]], options: Mapping[str, Any]) -> Law:
    """The law that a name, `file.py:Name`, function, class or instance stands for.

    `tables` are the problem's options by law, and `options` override them.
    """
    for name in tables.keys() - LAWS.keys():
        raise InputError(f"guidance.options: unknown law {shown(name)}. {suggestion(name, list(LAWS))}")
    settings = repr(sorted(recorded(options).items())) if options else ""
    if isinstance(law, str) and law.startswith(_PROGRAM):
        from optwb.guidance.external.program import Program

        program = Program(law.removeprefix(_PROGRAM), options)
        return Law(law, program, False, None, program.digest + settings)
    if isinstance(law, str) and (match := _LIBRARY.fullmatch(law)):
        from optwb.guidance.external.library import Library

        if not (match[2] or "").isidentifier():
            raise InputError(f"{shown(law)} must name a function, as in library.so:function")
        library = Library.read(match[1], match[2], options)
        return Law(law, library, False, None, library.digest + settings)
    if isinstance(law, str) and (match := _TO_COMPILE.fullmatch(law)):
        raise InputError(
            f"{shown(law)} is source code. Compile it into a shared library first, as with "
            f"cc -O2 -shared -fPIC -I FOLDER {law.removesuffix(f':{match[2]}')} -o {match[1]}.so -lm, "
            f"and name that: {match[1]}.so:{match[2] or 'function'}. "
            "FOLDER holds optwb_law.h, whose path optwb list prints."
        )
    if isinstance(law, str) and ":" not in law and not law.lower().endswith(".py"):
        name = law.strip().lower()
        if name not in LAWS:
            advice = suggestion(name, list(LAWS))
            forms = "file.py:Name, library.so:function or run:command"
            raise InputError(f"unknown law {shown(law)}. {advice} Your own is named as {forms}.")
        maker = getattr(import_module(f"optwb.guidance.laws.{LAWS[name].module}"), LAWS[name].maker)
        checked = checked_options(name, maker, {**tables.get(name, {}), **options})
        return Law(name, partial(maker, **checked), True, None, settings)
    own = _from_file(law) if isinstance(law, str) else law
    if not callable(own):
        raise InputError(f"a law is a name, a function or a class, not {type(own).__name__}")
    name = _name_of(law)
    _require_signature(name, own, options)
    return Law(name, partial(_fresh, own, options), False, own, settings)


def labelled_laws(tables: Mapping[str, Mapping[str, Any]], laws: Any) -> dict[str, Law]:
    """One law, a list of them, or a mapping of labels to them. Each may be a pair (law, options).

    In a list, a name that comes twice is labelled as in "law (2)".
    """
    return {label: configured(tables, law, options) for label, (law, options) in law_pairs(laws).items()}


def law_pairs(laws: Any) -> dict[str, tuple[Any, dict[str, Any]]]:
    """By label, each of the `laws` of `labelled_laws` as it was named, and its options."""
    if isinstance(laws, Mapping) and laws is not LAWS:
        for label in laws:
            if not (isinstance(label, str) and label.strip()):
                raise InputError(f"a law's label must be text, not {shown(label)}")
        pairs = {label: _pair(asked) for label, asked in laws.items()}
    else:
        single = isinstance(laws, str) or callable(laws) or not isinstance(laws, Iterable) or _is_pair(laws)
        pairs = {}
        for law, options in map(_pair, [laws] if single else laws):
            name = _name_of(law)
            labels = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
            pairs[next(label for label in labels if label not in pairs)] = law, options
    if not pairs:
        raise InputError("laws is empty; name at least one")
    return pairs


def configured(tables: Mapping[str, Mapping[str, Any]], law: Any, options: Mapping[str, Any]) -> Law:
    """As `find_law`, where `time_to_go` may be among the options."""
    found = find_law(law, tables, {key: value for key, value in options.items() if key != "time_to_go"})
    if options.get("time_to_go") is None:
        return found
    time_to_go = Guidance(time_to_go=options["time_to_go"]).time_to_go
    return found._replace(time_to_go=time_to_go, settings=f"{found.settings} time_to_go={time_to_go}")


def recorded(value: Any) -> Any:
    """Options as JSON values. Of an object that has no such form, the name of its type is kept."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): recorded(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [recorded(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if isinstance(value, bool | int | str | None) else type(value).__name__


def _is_pair(asked: Any) -> bool:
    return isinstance(asked, tuple | list) and len(asked) == 2 and isinstance(asked[1], Mapping)


def _pair(asked: Any) -> tuple[Any, dict[str, Any]]:
    if not _is_pair(asked):
        return asked, {}
    if not all(isinstance(key, str) for key in asked[1]):
        raise InputError(f"the names of a law's options must be text, unlike those of {shown(asked[1])}")
    return asked[0], dict(asked[1])


def _name_of(law: Any) -> str:
    if isinstance(law, str):
        return law if ":" in law else law.strip().lower()
    return str(getattr(law, "__name__", type(law).__name__))


def _fresh(own: Any, options: Mapping[str, Any], model: "OnboardModel") -> "PythonLaw":
    """A law with no memory of an earlier flight."""
    if inspect.isclass(own):
        return cast("PythonLaw", own(**_given(own, model.problem), **options))
    law = copy.deepcopy(own)
    return _WithOptions(law, options) if options else cast("PythonLaw", law)


class _WithOptions:
    """A law with its options bound. Its attributes show through."""

    def __init__(self, law: Any, options: Mapping[str, Any]) -> None:
        self._law, self._options = law, options

    def __call__(self, state: Any, target: Any) -> Any:
        return self._law(state, target, **self._options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._law, name)


def _given(kind: type, problem: Any) -> dict[str, Any]:
    return {"problem": problem} if "problem" in inspect.signature(kind).parameters else {}


def _require_signature(name: str, own: Any, options: Mapping[str, Any]) -> None:
    try:
        if inspect.isclass(own):
            inspect.signature(own).bind(**_given(own, None), **options)
            if not any("__call__" in vars(kind) for kind in own.__mro__):
                raise TypeError("the class has no __call__ method")
            inspect.signature(own.__call__).bind(None, None, None)
        else:
            inspect.signature(own).bind(None, None, **options)
    except TypeError as error:
        raise InputError(f"law {name} must be callable as law(state, target): {error}") from None


def _from_file(text: str) -> Any:
    """Run the user's own Python file, as they asked, and take one name from it."""
    file, _, name = text.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{shown(text)} must name a function or a class, as in file.py:Name")
    source, module = read_text(Path(file), _MAX_BYTES), types.ModuleType(f"optwb_law_{Path(file).stem}")
    module.__file__ = str(Path(file).resolve())
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, str(Path(module.__file__).parent))  # for its own imports
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:  # noqa: BLE001
        raise InputError(f"{file} failed to load: {type(error).__name__}: {error}") from None
    finally:
        sys.path.pop(0)
    if not hasattr(module, name):
        defined = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(f"{file} defines no {name}. {suggestion(name, defined) if defined else ''}")
    return getattr(module, name)
