"""What users stored with a release opens whole. That of format n wrote `pickles/*_n.pickle`."""

import copy
import dataclasses
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from ngsolve import x, y

import ngs_surface_darcy as package
from ngs_surface_darcy import (
    Borehole,
    Flux,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    Well,
)

INFO = {"unknowns": 9, "solver": "direct", "iterations": 3, "residual": 0.0, "imbalance": 0.0}
#: The plain values that users may have pickled: module, class, state, and fields added since.
PICKLED = [
    (
        "darcy.wells",
        "Well",
        {"point": (0.0, 1.0), "rate": 2.0},
        dict.fromkeys(["pressure", "radius", "sheet"]) | {"skin": 0, "storage": 0, "slug": 0},
    ),
    ("darcy.boundary", "Pressure", {"value": 1}, {"resistance": 0}),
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


def stored(name, release=2):
    return pickle.loads((Path(__file__).parent / f"pickles/{name}_{release}.pickle").read_bytes())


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


def is_whole(value):
    """Whether it has every field of its class as it is today."""
    return all(hasattr(value, field.name) for field in dataclasses.fields(value))


def test_input_of_the_third_release_opens_whole():
    values, history = stored("values", 3), [(0, -1), (60, 0)]
    by_sheet = {"xmin": {"low": Pressure(3), 7: Flux(4)}}
    assert values["conditions"] == [Pressure(1), Flux({"a": 2}), by_sheet]
    assert values["wells"] == [
        Well((0, 1), 2),
        Well((0, 1, 2), pressure=3, radius=0.1, sheet="a"),
        Well((0, 1), history, sheet=7),
        Borehole([(0, 0, 0), (0, 0, -9)], history, radius=0.1),
        Borehole([(0, 0), (1, 1), (1, 2)], pressure=3, radius=0.1),
        Borehole([(0, 0), (1, 1)], 2, radius=0.1),
    ]
    assert all(map(is_whole, [*values["wells"], *values["conditions"][:2], values["formula"]]))
    assert str(values["formula"].value) == str(values["exact"].pressure) == str(x)
    assert values["data"]["aperture"]([(2, 1, 1.5)]) == pytest.approx([3])


def test_results_of_the_third_release_open_whole():
    """The wells are on the lines of `test_meanings_of_a_borehole`."""
    values = stored("values", 3)
    (well, bore), (trace,), info = values["results"], values["traces"], values["info"]
    others = [values[name] for name in ("errors", "study", "info of evolve")]
    assert all(map(is_whole, [well, bore, *bore.contacts, trace, info, *info.history, *others]))
    assert (*well.point, well.rate, well.radius) == pytest.approx((0.5, 0.25, 2, 0.01))
    assert (*bore.point, bore.rate, bore.radius) == pytest.approx((0.5, 1, 8, 0.01))
    assert (well.pressure, bore.pressure) == pytest.approx((0.49, 0.49), rel=1e-3)
    assert [contact.sheet for contact in bore.contacts] == [7, "low"]
    assert (*bore.contacts[0].point, bore.contacts[0].rate) == pytest.approx((0.5, 0.75, 6))
    assert (trace.sheets, trace.length) == (("a", 3), pytest.approx(1))
    assert trace.points[:, ::2] == pytest.approx(0.5)
    assert info.history[-1].unknowns == info.unknowns
    assert dataclasses.astuple(values["errors"]) == pytest.approx((8**0.5, 2**0.5, 2**0.5))
    assert values["study"].to_csv().splitlines()[2].startswith("0.1,")


def test_classes_and_errors_of_the_third_release_are_found():
    values = stored("values", 3)
    assert len(values["exports"]) == 15
    assert all(getattr(package, name) is export for name, export in values["exports"].items())
    line = Surface(y, box=((0, -1), (1, 1)), h=0.3)
    assert type(SurfaceDarcy(line).evolve([1], storage=1)) is values["evolution"]
    *errors, warning = values["raised"]
    assert all(isinstance(error, SurfaceDarcyError) and str(error) == "cause" for error in errors)
    assert (str(warning), warning.places.tolist()) == ("doubt", [[1, 2, 3]])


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
LENGTHS = {"polyline": 8, "disc in the plane": 2, "map": 4}
KINDS = [(2, kind) for kind in AREAS] + [(3, kind) for kind in AREAS | LENGTHS]
AGAIN = {
    "as stored": lambda sheet: sheet,
    "stored again": lambda sheet: pickle.loads(pickle.dumps(sheet)),
}


@pytest.mark.parametrize("again", AGAIN)
@pytest.mark.parametrize(("release", "kind"), KINDS)
def test_sheets_keep_their_shape(release, kind, again):
    sheet = AGAIN[again](stored("sheets", release)[kind])
    dim = 2 if kind in ("segment", *LENGTHS) else 3
    surface = Surface.network([sheet], box=((-0.5,) * dim, (5,) * dim), h=0.5)
    assert surface.area == pytest.approx(
        (AREAS | LENGTHS)[kind], rel=0.01 if kind == "file" else 1e-4
    )


@pytest.mark.parametrize("again", [*AGAIN.values(), copy.deepcopy])
@pytest.mark.parametrize("release", [2, 3])
def test_sheets_keep_their_data_their_h_and_their_reach(release, again):
    sheets = {name: again(sheet) for name, sheet in stored("sheets", release).items()}
    polygon, file = sheets["polygon"], sheets["file"]
    assert (polygon.note, polygon.data["aperture"]) == ("mine", 1e-4)
    assert polygon.data["permeability"] == pytest.approx(np.diag([1, 2, 3]))
    assert file.bounds == pytest.approx(np.array([(0, 0, 0), (4, 2, 3)]))
    assert file.data["aperture"]([(1, 1, 0.75)]) == pytest.approx([2])
    assert file.data["set"]([(3.6, 0.2, 2.7), (0.4, 1.8, 0.3)]) == pytest.approx([7, 8])
    assert [sheets[kind].__getstate__()["h"] for kind in AREAS] == [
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
