"""Time one lunar flight of each law, and one call of it."""

from timing import show, timed

import optwb

if __name__ == "__main__":
    problem = optwb.load("lunar-nominal")
    for law in (
        "zem-zev",
        "sliding",
        "apollo-quadratic",
        "gravity-turn",
        "dt-energy",
        "dt-fuel",
        "primer",
        "gfold",
    ):
        seconds, flight = timed(
            lambda law=law: optwb.fly(problem, law), 3 if law in ("primer", "gfold") else 15
        )
        show(
            law,
            seconds,
            f"{flight.outcome}, {flight.final_mass:.3f} kg, {flight.call_seconds * 1e6:.3g} us a call",
        )
