"""The report in a real browser, with no network."""

import base64
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from outlines import HALF, outline_case, save
from test_results import FAILED

import hoist_fenicsx as hoist
from hoist_fenicsx.geometry.simplex import facet_vertices, lagrange, shape_functions
from hoist_fenicsx.results.lattice import subdivision
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.results.report.colours import SCALE
from hoist_fenicsx.results.report.page import write_report

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium")
FRAMES = """<!DOCTYPE html>
<iframe src="out/report.html" width="1400" height="900"></iframe>
<iframe src="out/report.html" width="360" height="700"></iframe>
<script>
onload = () => document.body.textContent = JSON.stringify(Array.from(window, frame => {
  const page = frame.document, room = page.documentElement.clientWidth;
  return {
    overflow: page.documentElement.scrollWidth - room,
    pictures: page.images.length,
    unseen: [...page.images].filter(i => !i.naturalWidth || i.width < 150 || i.width > room).length,
    fetched: frame.performance.getEntriesByType("resource").length,
    verdict: page.querySelector(".verdict strong").innerText,
    figures: Object.fromEntries([...page.images].map(i => [
      i.alt, {src: i.src, screens: i.getBoundingClientRect().bottom / frame.innerHeight},
    ])),
  };
}));
</script>
"""
HEATING = "The heat flux into the wall (kW/m²)"
PRESSURE = "The pressure on the wall, over the freestream's"
RANGES = {HEATING: (40.0, 730.0), PRESSURE: (1.5, 46.8)}
"""The least and the greatest value on the wall of `heated_sphere`."""


def shown(folder):
    """What the browser makes of out/report.html, on a wide screen and on a narrow one."""
    flags = "--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"
    offline = "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
    page = save(folder, FRAMES, "frames.html")
    command = BROWSER, *flags, *offline, f"--user-data-dir={folder / 'profile'}", page.as_uri()
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(re.search(r"<body>(.*)</body>", dom)[1])


def assert_fits(screens, pictures):
    good = {"overflow": 0, "unseen": 0, "fetched": 0, "verdict": "Converged.", "pictures": pictures}
    assert [{key: screen[key] for key in good} for screen in screens] == [good, good]


@pytest.mark.slow
def test_the_report_fits_a_wide_and_a_narrow_screen_and_fetches_nothing(tmp_path):
    tables = outline_case(save(tmp_path, HALF * 3 + (10, 5)), axisymmetric=True)
    tables["flow"]["altitude"] = 30_000
    hoist.sweep(tables | {"sweep": {"flow.mach": [3, 4]}}, out=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)|url\(|@import', report)
    assert report.count("<img") > 8
    assert_fits(shown(tmp_path), report.count("<img"))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def octant(divisions, side):
    """Points of the flat triangle from the nose to y = side and z = 1, and its small triangles."""
    points, triangles = subdivision(divisions)
    return np.column_stack([points.sum(axis=1) - 1, points * (side, 1)]), triangles


def newtonian(points, incidence, name):
    """Values in the range of that name, by cos² of the angle from the stagnation point."""
    angle, (low, high) = np.radians(incidence), RANGES[name]
    cosine = unit(points) @ (-np.cos(angle), -np.sin(angle), 0)
    return low + (high - low) * np.maximum(cosine, 0) ** 2


def shell(incidence):
    """Cubic tetrahedra between radii 1 and 1.2, on the part that a solver would mesh."""
    cells = []
    for side in (1, -1) if incidence else (1,):
        points, triangles = octant(5, side)
        corners = points[np.sort(triangles)]
        prisms = np.hstack([np.insert(corners, 3, radius, axis=2) for radius in (1, 1.2)])
        cells += [prisms[:, first : first + 4] for first in range(3)]
    cells = np.concatenate(cells)
    nodes = shape_functions(1, lagrange(3, 3).points)[0] @ cells
    points, radii = unit(nodes[..., :3]) * nodes[..., 3:], cells[:, facet_vertices(3), 3]
    pressure = newtonian(points, incidence, PRESSURE) / nodes[..., 3]
    values = {"pressure": pressure, "density": pressure ** (1 / 1.4)}
    boundaries = {"wall": (radii == 1).all(axis=2), "shock": (radii > 1).all(axis=2)}
    return Field("Final", 3, points, values, not incidence, boundaries)


def heated_sphere(incidence):
    """A viscous result in three dimensions, from formulas: solving for one takes minutes."""
    quarter = unit(octant(40, 1)[0])
    images = [quarter * (1, y, z) for y in (1, -1) for z in (1, -1)]
    points = np.unique(np.vstack(images).round(12) + 0.0, axis=0)
    heat, peak = 1e3 * newtonian(points, incidence, HEATING), 1e3 * RANGES[HEATING][1]
    wall = dict(zip("xyz", points.T, strict=True)) | {
        "pressure": newtonian(points, incidence, PRESSURE),
        "temperature": np.full(len(points), 1.3),
        "heat_flux_w_m2": heat,
        "cf": 1e-2 * np.sqrt(heat / peak * np.abs(1 - heat / peak)),
    }
    flow, field = {"mach": 6.0, "angle_of_attack": incidence}, shell(incidence)
    return replace(
        FAILED,
        case={"flow": flow, "body": {"shape": "sphere"}, "wall": {"temperature": 300.0}},
        converged=True,
        stop_reason="The residual is small and every physical check passed.",
        parameters={f"flow.{key}": value for key, value in flow.items()},
        cells=len(field.points),
        quantities={"standoff": 0.2, "drag_coefficient": 0.9, "peak_heat_flux_w_m2": peak},
        shock=1.2 * points,
        wall=wall,
        fields=(field,),
    )


@pytest.fixture(scope="module", params=[0.0, 20.0], ids=["mirrored", "at incidence"])
def heated(request, tmp_path_factory):
    """The incidence of `heated_sphere`, and its report as `shown`."""
    folder = tmp_path_factory.mktemp("heated")
    (folder / "out").mkdir()
    write_report(heated_sphere(request.param), None, folder / "out")
    return request.param, shown(folder)


def decoded(url):
    return base64.b64decode(url.partition(",")[2])


def colour_bar(svg):
    """The values at its lower and its upper end, read off its labels."""
    parts = list(svg)
    bar = next(part for part in parts if part.get("fill") == "url(#key)")
    top, height = float(bar.get("y")), float(bar.get("height"))
    ticks, labels = (parts[parts.index(bar) + first :: 2] for first in (1, 2))
    places = [float(re.match(r"M\S+ ([-\d.]+)", tick.get("d"))[1]) for tick in ticks]
    assert len(places) >= 3
    line = np.polyfit(places, [float(label.text) for label in labels], 1)
    return np.polyval(line, [top + height, top])


def height_of_peak(svg):
    """Where the colour of the bar's top lies, in half-heights of the surface from its middle."""
    pixels = imread(io.BytesIO(decoded(svg.find(".//{*}image").get("href"))))
    drawn = np.flatnonzero(pixels[..., 3].any(axis=1))
    rows = np.nonzero(np.abs(pixels[..., :3] - to_rgb(SCALE[-1])).max(axis=2) < 0.03)[0]
    return (drawn.mean() - rows.mean()) / (len(drawn) / 2)


@pytest.mark.parametrize("name", RANGES, ids=["heating", "pressure"])
def test_a_viscous_surface_is_coloured_by_its_values(heated, name):
    incidence, (wide, _) = heated
    svg = ElementTree.fromstring(decoded(wide["figures"][name]["src"]))
    assert colour_bar(svg) == pytest.approx(RANGES[name], abs=0.005 * RANGES[name][1])
    assert height_of_peak(svg) == pytest.approx(-np.sin(np.radians(incidence)), abs=0.02)


def test_a_viscous_report_in_three_dimensions_fits_and_opens_with_the_heating(heated):
    _, (wide, narrow) = heated
    assert_fits([wide, narrow], len(wide["figures"]))
    assert next(iter(wide["figures"])) == HEATING
    assert max(screen["figures"][HEATING]["screens"] for screen in (wide, narrow)) <= 1


def test_the_pressure_on_a_viscous_surface_is_on_the_first_two_screens(heated):
    _, (wide, _) = heated
    assert wide["figures"][PRESSURE]["screens"] <= 2


def test_a_viscous_report_in_three_dimensions_says_what_it_shows(tmp_path):
    write_report(heated_sphere(20.0), None, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<dt>peak heat flux (kW/m²)</dt><dd>730</dd>" in page
    assert "Relative error" not in page
    assert "at the top of the page" not in page
    url = re.search(r'src="([^"]*)" alt="Wall temperature, in the plane z = 0"', page)[1]
    assert not re.search(rb">1\.\d{3,}<", decoded(url))
