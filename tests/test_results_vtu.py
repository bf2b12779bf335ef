"""VTK itself must see the same polynomials, on the same curved cells, as the solver."""

import basix
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.model import Field
from hoist_fenicsx.results.vtu import write_field, write_vtu


@pytest.mark.parametrize("degree", range(1, 7))
@pytest.mark.parametrize(
    "shape", [basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron]
)
def test_vtk_interpolates_the_field_exactly(tmp_path, shape, degree):
    variant = basix.LagrangeVariant.equispaced
    nodes = basix.create_element(basix.ElementFamily.P, shape, degree, variant).points
    dimension = nodes.shape[1]

    def position(xi, cell):
        return xi + cell + 0.1 * np.roll(xi, 1, axis=-1) ** degree

    def density(xi, cell):
        return cell + (0.3 + xi @ [1.0, -0.7, 0.4][:dimension]) ** degree

    points = np.stack([position(nodes, cell) for cell in range(2)])
    values = {"density": np.stack([density(nodes, c) for c in range(2)]), "velocity": 2 * points}
    write_vtu(Field("test", degree, points, values, mirrored=False), tmp_path)

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "fields.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    read = {name: vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in values}
    assert grid.GetNumberOfCells() == 2
    for number in range(2):
        cell = grid.GetCell(number)
        ids = [cell.GetPointId(n) for n in range(len(nodes))]
        for xi in np.random.default_rng(0).dirichlet(np.ones(dimension + 1), 5)[:, 1:]:
            x, weights = np.zeros(3), np.zeros(len(nodes))
            cell.EvaluateLocation(reference(0), np.pad(xi, (0, 3 - dimension)), x, weights)
            assert x[:dimension] == pytest.approx(position(xi, number))
            assert weights @ read["density"][ids] == pytest.approx(density(xi, number))
            assert weights @ read["velocity"][ids] == pytest.approx(2 * x)


def test_values_may_have_any_name_and_any_number_of_components(tmp_path):
    points = np.array([[[0.0], [1.0]], [[1.0], [3.0]]])
    values = {"ρu <&>": np.arange(20.0).reshape(2, 2, 5), "depth": points[..., 0]}
    write_field(Field("own law", 1, points, values, mirrored=False), str(tmp_path / "own.vtu"))
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "own.vtu"))
    reader.Update()
    data = reader.GetOutput().GetPointData()
    assert np.array_equal(vtk_to_numpy(data.GetArray("ρu <&>")), np.arange(20).reshape(4, 5))
    assert vtk_to_numpy(data.GetScalars()).tolist() == [0, 1, 1, 3]
    with pytest.raises(InputError, match=r"depth have shape \(2,\)"):
        write_field(Field("", 1, points, {"depth": np.ones(2)}, False), tmp_path / "own.vtu")
