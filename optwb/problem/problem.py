"""The landing problem: immutable physics, with nothing about how to solve it."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from optwb.errors import InputError
from optwb.inputs.dotted_keys import with_changes
from optwb.inputs.messages import shown
from optwb.inputs.table import lower_keys, with_derived
from optwb.plottable import Displayed
from optwb.problem.checks import check_problem, check_site
from optwb.problem.plausibility import find_slips
from optwb.problem.tables.body import Body
from optwb.problem.tables.core import Limits, Target, Vehicle
from optwb.problem.tables.custom import check_custom
from optwb.problem.tables.start import FLIGHT_STATE, Orbit, Start
from optwb.problem.tables.top import ProblemTables

__all__ = ["Body", "Limits", "Orbit", "Problem", "Start", "Target", "Vehicle"]

_OPTIONAL = (
    "phases",
    "forces",
    "constraints",
    "keep_out",
    "guidance",
    "navigation",
    "touchdown",
    "dispersions",
)
_WAYS_TO_GIVE_ISP = {"vehicle.isp", "vehicle.exhaust_speed", "vehicle.mass_flow"}


class Problem(ProblemTables, Displayed):
    """A landing, with the keys of the problem file as its fields. SI units, and degrees in `_deg` fields.

    Each table is an object such as `optwb.Vehicle`, or a dictionary of its keys. `flight_time` is fixed by a
    number and bounded by (low, high). A bad value, or a key that would have no effect, raises InputError.
    """

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each value that looks like a slip of units or axes, starting with its key."""
        return tuple(str(slip) for slip in find_slips(self))

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with dotted keys changed, as in `{"vehicle.mass": 900}`. None removes a key."""
        data, keys = self.to_dict(), {str(key).strip().lower() for key in changes}
        if self.start.is_flight_state and keys & {"start.position", "start.velocity"}:
            data["start"] = self.start.model_dump(mode="json", exclude_none=True, exclude=set(FLIGHT_STATE))
        return self.from_dict(changed(data, changes))

    def to_dict(self) -> dict[str, Any]:
        """The problem as the JSON values of a problem file, in SI units, with defaults written out.

        Phases and the tables of closed-loop flight are left out while they hold only defaults.
        """
        unused = {key for key in _OPTIONAL if getattr(self, key) == type(self).model_fields[key].default}
        data = self.model_dump(mode="json", exclude_none=True, exclude=unused)
        data["limits"].setdefault("min_altitude", False)
        if self.start.is_flight_state:
            del data["start"]["position"], data["start"]["velocity"]
        if self.terrain is not None and "elevation" not in self.target.model_fields_set:
            del data["target"]["elevation"]  # it comes from the map, and follows the site
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The problem that the nested tables of a problem file, or of `to_dict`, describe."""
        if not isinstance(data, Mapping):
            raise InputError(f"a problem must be a table of keys, not {shown(data)}")
        return cls(**lower_keys(data))

    @model_validator(mode="after")
    def _check(self) -> Self:
        # The modules imported here need NumPy, which a plain problem can be read without.
        check_site(self)
        if self.body.gravity != "uniform" and "elevation" not in self.target.model_fields_set:
            elevation = 0.0
            if self.terrain is not None:
                from optwb.problem.terrain.surface import site_on_map

                elevation = site_on_map(self)[0]
            if elevation != self.target.elevation:
                self.__dict__["target"] = with_derived(self.target, elevation=elevation)
        if self.start.is_flight_state:
            from optwb.problem.flight_state import with_position

            self.__dict__["start"] = with_position(self.start, self.body, self.target, self.free_site)
        check_problem(self)
        check_custom(self.forces + self.constraints, self.air is not None, self.free_site)
        return self


def changed(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a problem with dotted keys set. One way to give the Isp displaces the others."""
    keys = {str(key).strip().lower() for key, value in changes.items() if value is not None}
    displaced = _WAYS_TO_GIVE_ISP - keys if _WAYS_TO_GIVE_ISP & keys else set()
    return with_changes(with_changes(data, dict.fromkeys(displaced)), changes)
