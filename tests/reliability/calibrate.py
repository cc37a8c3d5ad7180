"""Solves the generated problems with SciPy, to check that the measure does not blame a solver for its problem.

Reads the output of `reliability --problems`, and prints the errors in tolerances, divided by the condition number.
The equations are written here a second time. SciPy has no DAEs, so the algebraic unknowns are eliminated, and
equations are not combined. Events are taken at their true times.
"""

import json
import sys

import numpy as np
from scipy.integrate import solve_ivp

PROFILES = {
    "Constant": lambda z: 1,
    "Rising": lambda z: (1 + np.tanh(z)) / 2,
    "Fading": lambda z: (1 - np.tanh(z)) / 2,
    "Hump": lambda z: np.exp(-z * z),
    "Periodic": lambda z: (1 + np.sin(z)) / 2,
}
# A complex step gives u' to round-off.
STEP = 1e-30


def path(unknown, s, stops, fired):
    p = unknown["path"]
    wave = p["amplitude"] * np.sin(p["frequency"] * s + p["phase"])
    if p["onset"]:
        z = (s - p["onset"][0]) / p["onset"][1]
        wave *= z**4 / (1 + z**4) if z.real > 0 else 0
    u = p["mean"] + wave + p["event_jump"] * (fired % 2)
    if p["layer"]:
        u += p["layer"][0] * np.exp(-s / p["layer"][1])
    return u + sum((-1) ** k * p["stop_jump"] * (1 if unknown["algebraic"] else s - t) for k, t in enumerate(stops))


def response(law, v, w):
    if law == "Linear":
        return w
    if law == "Cubic":
        return w + (v + w) ** 3 - v**3
    ((name, a),) = law.items()
    return np.expm1(a * w) / a * (np.exp(a * v) if name == "Arrhenius" else 1)


def error(problem, method, tolerance):
    unknowns, event = problem["unknowns"], problem["event"]
    free = [i for i, unknown in enumerate(unknowns) if not unknown["algebraic"]]
    jumps = event and any(unknown["path"]["event_jump"] for unknown in unknowns)
    events = [(event["first"] + k) / event["rate"] for k in range(event["count"])] if jumps else []
    breaks = sorted([0, 1, *problem["stops"], *events])

    def exact(s):
        u = np.array([path(unknown, s + STEP * 1j, stops, fired) for unknown in unknowns])
        return u.real, u.imag / STEP

    def deviation(x, u):
        e = np.array([unknown["leader"][1] * (x[0] - u[0]) for unknown in unknowns])
        e[free] = x - u[free]
        return e

    def rates(s, x):
        u, slope = exact(s)
        e = deviation(x, u)
        for i in free:
            k, (j, b), (m, c) = (unknowns[i][key] for key in ("stiffness", "leader", "neighbour"))
            decades = k["low"] + (k["high"] - k["low"]) * PROFILES[k["profile"]]((s - k["centre"]) / (k["width"] or 1))
            slope[i] -= 10**decades * response(unknowns[i]["law"], u[i] - b * u[j], e[i] - b * e[j])
            slope[i] += c * (np.sin(u[m] + e[m]) - np.sin(u[m]))
        return slope[free]

    carried, worst = 0, {"end": 0, "output": 0}
    for start, end in zip(breaks, breaks[1:]):
        stops = [t for t in problem["stops"] if t <= start]
        fired = sum(t <= start for t in events)
        x = exact(start)[0][free] + carried
        run = solve_ivp(rates, (start, end), x, method, rtol=tolerance, atol=tolerance, dense_output=True)
        if not run.success:
            raise ValueError(run.message)
        carried = run.y[:, -1] - exact(end)[0][free]
        for s in [s for s in problem["outputs"] if start < s < end] + [end]:
            u, place = exact(s)[0], "end" if s == end else "output"
            size = np.sqrt(np.mean((deviation(run.sol(s), u) / (1 + abs(u))) ** 2))
            worst[place] = max(worst[place], size / tolerance)
    return worst


def main():
    np.seterr(all="ignore")
    cases = [json.loads(line) for line in sys.stdin]
    for method in sys.argv[1:]:
        errors, gave_up = {"end": {}, "output": {}}, []
        for case in cases:
            try:
                for place, size in error(case["problem"], method, 10.0 ** -(2 + case["seed"] % 9)).items():
                    errors[place][case["seed"]] = size / case["conditioning"]["number"]
            except ValueError:
                gave_up.append(case["seed"])
        print(f"{method}: {len(cases)} runs, gave up on {gave_up}")
        for place, sizes in errors.items():
            wrong = [seed for seed, size in sizes.items() if not size <= 100]
            median, largest = np.percentile(list(sizes.values()), [50, 100])
            print(f"  {place}: median {median:.2g}, largest {largest:.2g}, wrong on {wrong}", flush=True)


main()
