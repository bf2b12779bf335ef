"""The four flows: each as hoist and SU2 are given it, and its right outputs."""

import tomllib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import su2_walls
from su2_grid import guessed_depth
from su2_outputs import forces, heating
from su2_peer import Setup
from su2_settings import central, heat_scale, inviscid, laminar, upwind

REFERENCE = tomllib.loads((Path(__file__).parent / "reference.toml").read_text())
SPECTRAL = REFERENCE["spectral"]
DEFAULT = {"default": []}


@dataclass
class Case:
    title: str
    measure: str
    """What the error is of, and against what."""
    right: dict
    uncertainty: float
    """Of those values, relative to them."""
    hoist: str
    """The case file. It may name wall.csv, the outline of SU2's wall."""
    settings: dict
    """Those of each of hoist's runs, from coarse to fine."""
    su2: Setup

    def error(self, outputs):
        return max(abs(outputs[name] / right - 1) for name, right in self.right.items())


def orders(*chosen):
    return {f"p = {p}": [f"discretization.order={p}"] for p in chosen}


CASES = {
    "cylinder": Case(
        title="Cylinder at Mach 3",
        measure="drag, against the spectral solver",
        right={"drag": SPECTRAL["cylinder"]["drag"][SPECTRAL["mach"].index(3)]},
        uncertainty=4e-7,
        hoist='flow.mach = 3\nbody.shape = "cylinder"',
        settings=orders(1, 2) | DEFAULT,
        su2=Setup(
            wall=su2_walls.circle(),
            physics=inviscid(3),
            scheme=central,
            outputs=partial(forces, revolved=False),
            guess=guessed_depth(0.8, 2.8),
            sizes=[
                (0, 12, 12),
                (0, 16, 20),
                (0, 32, 40),
                (0, 64, 80),
                (0, 128, 160),
                (0, 256, 320),
            ],
        ),
    ),
    "heating": Case(
        title="Heated cylinder at Mach 6, Re 1e5",
        measure="heat flux at 0° and 45°, against the spectral solver",
        right=dict(
            zip(["heat_flux_0", "heat_flux_45"], REFERENCE["heating"]["rows"][1][6:], strict=True)
        ),
        uncertainty=3e-4,
        hoist="flow = { mach = 6, reynolds = 1e5, temperature = 220 }\n"
        'body.shape = "cylinder"\nwall.temperature = 440',
        settings=orders(2, 3) | DEFAULT,
        su2=Setup(
            wall=su2_walls.circle(),
            physics=laminar(6, 1e5, wall=440),
            scheme=upwind,
            outputs=partial(heating, scale=heat_scale(6, 1e5)),
            guess=guessed_depth(0.5, 1.8),
            sizes=[(0, 16, 24), (0, 32, 48), (0, 64, 64), (0, 128, 96), (0, 256, 192)],
            at_wall=1.5 / 1e5**0.5,
            at_shock=0.25,
            terms=5,
        ),
    ),
    "aeroshell": Case(
        title="MSL's 70° shield at Mach 10",
        measure="drag, against hoist at degree 5",
        right=REFERENCE["finer"]["aeroshell"],
        uncertainty=3e-7,
        hoist="flow.mach = 10\n"
        'body = { shape = "outline", file = "wall.csv", axisymmetric = true }',
        settings=orders(1, 2) | DEFAULT,
        su2=Setup(
            wall=su2_walls.aeroshell(nose=0.5, degrees=70, shoulder=0.125 / 2.25),
            physics=inviscid(10, axisymmetric=True),
            scheme=central,
            outputs=partial(forces, revolved=True),
            guess=guessed_depth(0.23, 0.6),
            sizes=[
                (0, 16, 16),
                (0, 24, 24),
                (0, 40, 40),
                (0, 64, 72),
                (0, 104, 128),
                (0, 160, 224),
            ],
            terms=20,
        ),
    ),
    "capsule": Case(
        title="Capsule at Mach 10 and 20°, in 3D",
        measure="drag and lift, against hoist at degree 4",
        right=REFERENCE["finer"]["capsule"],
        uncertainty=2e-4,
        hoist='flow = { mach = 10, angle_of_attack = 20 }\nbody.shape = "capsule"',
        settings=orders(2) | DEFAULT,
        su2=Setup(
            wall=su2_walls.capsule(nose=2.4, shoulder=0.1),
            physics=inviscid(10, degrees=20),
            scheme=partial(central, patience=30),
            outputs=partial(forces, revolved=True, degrees=20),
            guess=guessed_depth(0.34, 0.6, tilt=0.8),
            sizes=[
                (4, 12, 12),
                (6, 16, 16),
                (12, 22, 24),
                (20, 32, 36),
                (30, 48, 54),
                (44, 72, 80),
            ],
            at_shock=0.4,
        ),
    ),
}
