"""What users stored with a release opens whole. `pickles/` was written by that of format 2."""

import copy
import dataclasses
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from ngsolve import x

import ngs_surface_darcy as package
from ngs_surface_darcy import Flux, Pressure, Sheet, Surface, SurfaceDarcyError, Well

INFO = {"unknowns": 9, "solver": "direct", "iterations": 3, "residual": 0.0, "imbalance": 0.0}
#: The plain values that users may have pickled: module, class, state, and fields added since.
PICKLED = [
    (
        "darcy.wells",
        "Well",
        {"point": (0.0, 1.0), "rate": 2.0},
        dict.fromkeys(["pressure", "radius", "sheet"]),
    ),
    ("darcy.boundary", "Pressure", {"value": 1}, {}),
    ("darcy.boundary", "Flux", {"value": 2}, {}),
    ("darcy.solution", "Info", {**INFO, "seconds": {"solve": 0.1}}, {"history": []}),
    ("darcy.norms", "Errors", {"velocity_l2": 1.0, "pressure_h1": 2.0, "pressure_l2": 3.0}, {}),
    ("verification.study", "Study", {"h": [0.2], "unknowns": [9], "errors": {}}, {}),
]


@pytest.mark.parametrize(("module", "name", "state", "added"), PICKLED)
def test_pickles_of_the_first_release_open_whole(module, name, state, added):
    stream = b"".join(
        [
            pickle.GLOBAL + f"ngs_surface_darcy.{module}\n{name}\n".encode(),
            pickle.EMPTY_TUPLE + pickle.NEWOBJ,
            pickle.dumps(state, protocol=0).removesuffix(pickle.STOP),
            pickle.BUILD + pickle.STOP,
        ]
    )
    assert dataclasses.asdict(pickle.loads(stream)) == state | added


def stored(name):
    return pickle.loads((Path(__file__).parent / f"pickles/{name}_2.pickle").read_bytes())


def test_values_of_the_second_release_open_whole():
    values = stored("values")
    assert values["wells"] == [Well((0, 1), 2), Well((0, 1, 2), pressure=3, radius=0.1)]
    assert all(vars(well).keys() == vars(Well((0, 1), 2)).keys() for well in values["wells"])
    assert values["conditions"] == [Pressure(1), Flux({"a": 2})]
    (result,) = map(dataclasses.asdict, values["results"])
    assert (*result["point"], result["rate"], result["radius"]) == pytest.approx(
        (0.5, 0.5, 2, 0.01)
    )
    assert result["pressure"] == pytest.approx(0.99, rel=1e-4)
    assert dataclasses.asdict(values["info"])["history"][0]["elements"] == 40
    assert values["errors"].pressure_l2 == pytest.approx(0.81479, abs=1e-5)
    assert values["study"].to_csv().splitlines()[2].startswith("0.1,670,")
    assert str(values["exact"].pressure) == str(x)
    assert values["data"]["aperture"]([(2, 1, 1.5)]) == pytest.approx([3])
    *errors, warning = values["raised"]
    assert all(isinstance(error, SurfaceDarcyError) for error in errors)
    assert (str(errors[0]), str(warning), warning.places.shape) == ("cause", "doubt", (1, 3))
    assert all(getattr(package, name) is export for name, export in values["exports"].items())


#: Each sheet's area in the box from −½ to 5.
AREAS = {
    "polygon": 3,
    "warped": 1,
    "disc": np.pi / 4,
    "segment": 5,
    "formula": 1.5 * 2.5,
    "function": 3**0.5 / 2 * 1.5**2,
    "file": 10,
}
AGAIN = {
    "as stored": lambda sheet: sheet,
    "stored again": lambda sheet: pickle.loads(pickle.dumps(sheet)),
}


@pytest.mark.parametrize("again", AGAIN)
@pytest.mark.parametrize("kind", AREAS)
def test_sheets_of_the_second_release_keep_their_shape(kind, again):
    sheet, dim = AGAIN[again](stored("sheets")[kind]), 2 if kind == "segment" else 3
    surface = Surface.network([sheet], box=((-0.5,) * dim, (5,) * dim), h=0.5)
    assert surface.area == pytest.approx(AREAS[kind], rel=0.01 if kind == "file" else 1e-4)


@pytest.mark.parametrize("again", [*AGAIN.values(), copy.deepcopy])
def test_sheets_keep_their_data_their_h_and_their_reach(again):
    sheets = {name: again(sheet) for name, sheet in stored("sheets").items()}
    polygon, file = sheets["polygon"], sheets["file"]
    assert (polygon.note, polygon.data["aperture"]) == ("mine", 1e-4)
    assert polygon.data["permeability"] == pytest.approx(np.diag([1, 2, 3]))
    assert file.bounds == pytest.approx(np.array([(0, 0, 0), (4, 2, 3)]))
    assert file.data["aperture"]([(1, 1, 0.75)]) == pytest.approx([2])
    assert file.data["set"]([(3.6, 0.2, 2.7), (0.4, 1.8, 0.3)]) == pytest.approx([7, 8])
    assert [sheet.__getstate__()["h"] for sheet in sheets.values()] == [
        0.5,
        None,
        None,
        None,
        0.4,
        None,
        0.25,
    ]
    # The warped polygon was 0.002 out of plane, so it meets what is that near.
    beside = Sheet.polygon([(1, 0, 0.001), (2, 0, 1), (2, 1, 1), (1, 1, 0.001)])
    network = Surface.network([sheets["warped"], beside], box=((-1,) * 3, (3,) * 3), h=0.5)
    assert len(network.piece_areas) == 1


def test_a_sheet_is_stored_with_no_internal_class():
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("ngs_surface_darcy"):
                named.add(name)
            return super().find_class(module, name)

    named = set()
    Recorder(io.BytesIO(pickle.dumps(stored("sheets")))).load()
    assert named == {"Sheet"}


def test_a_sheet_from_a_later_release_is_refused():
    state = Sheet.disc((0, 0), (0, 1), 1).__getstate__() | {"format": 99}
    with pytest.raises(SurfaceDarcyError, match="later release"):
        object.__new__(Sheet).__setstate__(state)
