"""Outlines as points, in the forms that people save them."""

import numpy as np

ANGLES = np.linspace(0, np.pi / 2, 60)
HALF = np.column_stack([-2 * np.cos(ANGLES), np.sin(ANGLES)])
"""The front of an ellipse with semi-axes 2 and 1."""
_AROUND = np.linspace(0, 2 * np.pi, 60)
CLOSED = np.column_stack([2 * np.cos(_AROUND), np.sin(_AROUND)])
FRONT = np.vstack([HALF[:0:-2] * (1, -1), HALF[:1], HALF[1::2]])


def text(points, separator=",", digits=4, head="", end="\n"):
    return head + "".join(separator.join(f"{v:.{digits}f}" for v in p) + end for p in points)


def _airfoil_sides():
    angles = np.linspace(0, np.pi, 30)
    upper = np.column_stack([0.5 - 0.5 * np.cos(angles), 0.25 * np.sin(angles)])
    return upper, upper * (1, -1)


UPPER, LOWER = _airfoil_sides()
SAVED = {
    "plain": (text(HALF), 1),
    "backward": (text(HALF[::-1], head="x,y\n"), 1),
    "lower half": (text(HALF * (1, -1), " "), 1),
    "both sides": (text(FRONT, "\t"), 1),
    "closed": (text(CLOSED, ", "), 1),
    "closed from the top": (text(np.roll(CLOSED[:-1], -15, axis=0)[::-1]), 1),
    "millimetres elsewhere": (text(HALF * 250 + (1730, -40), digits=1), 250),
    "three digits": (text(HALF, digits=3), 1),
    "doubled": (text(np.repeat(HALF, [2, 1, 1] * 20, axis=0)), 1),
    "titles": (text(HALF, head="Nose 7, rev. 2\n\n# 60 points\nx (m),r (m)\n") + "\n\n", 1),
    "decimal commas": (text(HALF, ";", head="x;y\r\n", end="\r\n").replace(".", ","), 1),
    "utf-16": (text(HALF, "\t", head="x\ty\r\n", end="\r\n").encode("utf-16"), 1),
    "windows": (text(HALF, head="Länge,Höhe\r\n", end="\r\n").encode("cp1252"), 1),
    "numbered": ("n,y,x\n" + "".join(f"{n},{y:.4f},{x:.4f}\n" for n, (x, y) in enumerate(HALF)), 1),
    "selig": (text(np.vstack([UPPER[::-1], LOWER[1:]]), "  ", 5, "ELLIPSE 50\n"), 0.25),
    "lednicer": (f"ELLIPSE 50\n 30.  30.\n\n{text(UPPER, ' ', 5)}\n{text(LOWER, ' ', 5)}", 0.25),
}
"""The content of each file, and the ellipse's half-height in it."""


def save(folder, content, name="nose.csv"):
    path = folder / name
    if isinstance(content, np.ndarray):
        content = text(content, digits=6)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def outline_case(path, mach=3.0, **keys):
    return {"flow": {"mach": mach}, "body": {"shape": "outline", "file": str(path), **keys}}


SLENDER = {
    "flare": [
        ("arc", 3, 8),
        ("line", 997, 8),
        ("line", 500, 0),
        ("line", 60, 20),
        ("line", 240, 0),
    ],
    "cone": [("arc", 0.5, 10), ("line", 1000, 10)],
    "ogive": [("arc", 4, 18), ("arc", 2500, 0), ("line", 800, 0)],
    "fillets": [
        *[("arc", 5, 15), ("line", 200, 15), ("arc", 80, 8), ("line", 400, 8), ("line", 600, 0)],
        *[("arc", 150, 12), ("line", 150, 12), ("arc", 20, 0), ("line", 200, 0), ("line", 40, 25)],
    ],
}
"""Arcs by their radius and lines by their length, each with the heading at its end in degrees."""


def drawn(pieces, spacing):
    """Points from a blunt nose along some arcs and lines, and the corners."""
    points, corners, last = [0j], [], np.pi / 2
    for kind, size, degrees in pieces:
        angle, start = np.radians(degrees), points[-1]
        length = size * abs(angle - last) if kind == "arc" else size
        count = {"by piece": 20, "ends of lines": 10 if kind == "arc" else 1}.get(spacing)
        t = np.linspace(0, 1, 1 + (count or int(length / 0.2)))[1:]
        if kind == "arc":
            turned = np.exp(1j * (last + (angle - last) * t)) - np.exp(1j * last)
            points += list(start + length * turned / (1j * (angle - last)))
        else:
            corners += [start] if angle != last else []
            points += list(start + length * t * np.exp(1j * angle))
        last = angle
    return [np.array(z, complex).view(float).reshape(-1, 2) for z in (points, corners)]


def naca(camber, thickness=0.12, x=None):
    """A four-digit airfoil in Selig's order, with its greatest camber at 40%."""
    x = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 50)) if x is None else x
    powers = x[:, None] ** [0.5, 1, 2, 3, 4]
    half = 5 * thickness * powers @ [0.2969, -0.126, -0.3516, 0.2843, -0.1015]
    scale = camber / np.where(x < 0.4, 0.4, 0.6) ** 2
    line, slope = camber - scale * (x - 0.4) ** 2, np.arctan(-2 * scale * (x - 0.4))
    offsets = half[:, None] * np.column_stack([-np.sin(slope), np.cos(slope)])
    middle = np.column_stack([x, line])
    return np.vstack([(middle + offsets)[::-1], (middle - offsets)[1:]])
