"""Strohl's six starts: propellant with ignition at once and adaptive, beside the optimum."""

import optwb

# Strohl 2018, Table 3.1, east-north-up; case 5's north position has its sign corrected.
STARTS = {
    1: ([1832, -9949, 5478], [-119.8, 537.0, -115.4]),
    2: ([2359, -12340, 5973], [-119.7, 550.2, -109.7]),
    3: ([2887, -14790, 6444], [-120.1, 563.3, -103.9]),
    4: ([3947, -19860, 7305], [-120.9, 589.6, -91.67]),
    5: ([5013, -25170, 8054], [-121.1, 616.5, -78.57]),
    6: ([6079, -30720, 8685], [-121.0, 644.1, -64.82]),
}


def optimum(problem):
    try:
        best = optwb.solve(problem)
    except optwb.OptwbError as error:
        return error.status
    return f"{best.propellant:,.0f} ({best.trajectory.phase_times[0]:.1f} s)"


def flown(problem, law, ignition):
    flight = optwb.fly(problem.replace({"guidance.ignition": ignition}), law)
    lit = "".join(f" ({time:.1f} s)" for time, _ in flight.events)
    return f"{flight.propellant:,.0f}{lit}" if flight.landed else flight.outcome.value


if __name__ == "__main__":
    print(
        "| Case | Optimum | Linear, at once | Linear, adaptive | Quadratic, at once | Quadratic, adaptive |"
    )
    print("|---" * 6 + "|")
    for medium, changes in (("vacuum", {"aerodynamics": None}), ("air", {})):
        for case, (position, velocity) in STARTS.items():
            problem = optwb.load(
                "mars-crewed", changes | {"start": {"position": position, "velocity": velocity}}
            )
            flights = [
                flown(problem, law, ignition)
                for law in ("e-guidance", "apollo-quadratic")
                for ignition in ("immediate", "adaptive")
            ]
            print(f"| {case}, {medium} | {' | '.join([optimum(problem), *flights])} |", flush=True)
