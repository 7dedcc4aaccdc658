"""One model, written in every format, axis order, direction and unit, and read with no help.

Where the file states its layout the same model comes back. Elsewhere it does, or a message names
the option that settles it; and with the options it does.
"""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_splsrtm as sp

h5py, xr = pytest.importorskip("h5py"), pytest.importorskip("xarray")

NODES = {"x": 100 + 25.0 * np.arange(14), "y": 40 + 20.0 * np.arange(6), "z": 10.0 * np.arange(12)}
LENGTHS = {"m": 1, "km": 1e3, "ft": 0.3048}
SPEEDS = {"m/s": 1, "km/s": 1e3, "ft/s": 0.3048}
REMEDY = re.compile(r"\b(axes|spacing|origin|units|shape)\b")


def truth(names):
    """The sea over a gradient that differs along each axis."""
    x, *y, z = np.meshgrid(*(NODES[name] for name in names), indexing="ij")
    return np.where(z < 25, 1500.0, 1800 + 12 * z + 0.2 * x + 0.1 * sum(y))


@dataclass
class Stored:
    order: str
    backward: set
    upward: bool  # the vertical coordinate is an elevation
    length: str
    speed: str

    @property
    def names(self):
        return "".join(sorted(self.order))

    @property
    def values(self):
        values = truth(self.names).transpose([self.names.index(name) for name in self.order])
        return np.flip(values, [self.order.index(n) for n in self.backward]) / SPEEDS[self.speed]

    @property
    def coordinates(self):
        found = {}
        for name in self.order:
            nodes = NODES[name][:: -1 if name in self.backward else 1] / LENGTHS[self.length]
            found |= {"elevation": -nodes} if name == "z" and self.upward else {name: nodes}
        return found


def labelled(stored):
    coordinates = {k: (k, v, {"units": stored.length}) for k, v in stored.coordinates.items()}
    attributes = {"units": stored.speed}
    return xr.DataArray(stored.values, coordinates, list(coordinates), "vp", attributes)


def netcdf(engine):
    def write(folder, stored):
        labelled(stored).to_netcdf(folder / "a.nc", engine=engine)
        return folder / "a.nc"

    return write


def named(stored):
    arrays = {"vp": stored.values, **stored.coordinates}
    return arrays | {f"{k}_units": stored.speed if k == "vp" else stored.length for k in arrays}


def matlab(folder, stored):
    scipy.io.savemat(folder / "a.mat", named(stored))
    return folder / "a.mat"


def npz(folder, stored):
    np.savez(folder / "a.npz", **named(stored))
    return folder / "a.npz"


def hdf5(folder, stored):
    with h5py.File(folder / "a.h5", "w") as file:
        for name, values in {"vp": stored.values, **stored.coordinates}.items():
            file[name] = values
            file[name].attrs["Units"] = [stored.speed if name == "vp" else stored.length]
    return folder / "a.h5"


def rsf(form):
    def write(folder, stored):
        header = f"unit={stored.speed} data_format={form} in=a.data"
        for k, (name, nodes) in enumerate(reversed(stored.coordinates.items()), 1):
            header += f" n{k}={len(nodes)} o{k}={nodes[0]} d{k}={nodes[1] - nodes[0]}"
            header += f" label{k}={name} unit{k}={stored.length}"
        (folder / "a.rsf").write_text(header)
        stored.values.tofile(folder / "a.data", " " if form == "ascii_float" else "")
        return folder / "a.rsf"

    return write


def table(folder, stored, headed=True):
    columns = [*np.meshgrid(*stored.coordinates.values(), indexing="ij"), stored.values]
    labels = [*(f"{k} ({stored.length})" for k in stored.coordinates), f"vp ({stored.speed})"]
    rows = np.column_stack([column.ravel() for column in columns])
    np.savetxt(folder / "a.csv", rows, delimiter=",", header=",".join(labels) * headed)
    return folder / "a.csv"


def npy(folder, stored):
    np.save(folder / "a.npy", stored.values)
    return folder / "a.npy"


def raw(folder, stored):
    stored.values.astype("<f4").tofile(folder / "a.bin")
    return folder / "a.bin"


def matrix(folder, stored):
    np.savetxt(folder / "a.txt", stored.values.reshape(len(stored.values), -1))
    return folder / "a.txt"


STATING = [
    *(netcdf("scipy"), netcdf("h5netcdf"), lambda _, stored: labelled(stored), matlab, npz, hdf5),
    *(rsf("native_double"), rsf("ascii_float"), table),
]


@st.composite
def layouts(draw):
    order = "".join(draw(st.permutations(draw(st.sampled_from(["xz", "xyz"])))))
    return Stored(
        order, draw(st.sets(st.sampled_from(order))), draw(st.booleans()),
        draw(st.sampled_from(list(LENGTHS))), draw(st.sampled_from(list(SPEEDS))),
    )  # fmt: skip


def read(source, **options):
    """The model or None, and all that was said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        try:
            model = sp.read_model(source, **options)
        except ValueError as error:
            return None, [str(error)]
    return model, [str(each.message) for each in said if each.category is UserWarning]


def is_right(model, names):
    return (
        model is not None
        and model.shape == truth(names).shape
        and np.allclose(model.vp, truth(names), rtol=1e-6)
        and all(np.allclose(a, NODES[n], atol=0.01) for a, n in zip(model.axes, names, strict=True))
    )


@pytest.mark.slow
@settings(max_examples=400, derandomize=True, deadline=None)
@given(stored=layouts(), data=st.data())
def test_a_model_comes_back_or_a_message_says_why(tmp_path_factory, write_traces, stored, data):
    folder, names = tmp_path_factory.getbasetemp(), stored.names
    grid = {
        "spacing": [NODES[n][1] - NODES[n][0] for n in names],
        "origin": [NODES[n][0] for n in names],
    }
    write = data.draw(st.sampled_from([*STATING, npy, raw, matrix, "bare", ".sgy", ".su"]))
    if write in STATING:
        source = write(folder, stored)
        # Options that repeat what the file states change nothing.
        truths = grid | {"axes": stored.order, "units": stored.speed}
        options = {k: truths[k] for k in data.draw(st.sets(st.sampled_from(list(truths))))}
        model, said = read(source, **options)
        assert is_right(model, names) and not said, said
    elif write in (".sgy", ".su"):
        # Traces run down, and their headers state where they lie in m or ft.
        stored = Stored(
            stored.order.replace("z", "") + "z", stored.backward - {"z"}, False, "m", stored.speed
        )
        unit = 0.3048 if write == ".sgy" and data.draw(st.booleans()) else 1
        places = np.meshgrid(*list(stored.coordinates.values())[:-1], indexing="ij")
        xy = {
            f"cdp{n}": np.rint(1e3 / unit * p.ravel()).astype(int)
            for n, p in zip(stored.order, places, strict=False)
        }
        step = round(1e4 / unit)
        source = write_traces(
            folder / f"a{write}", stored.values.reshape(-1, 12), scalco=-1000, dt=step, trid=25,
            binary={"dt": step, "units": 1 if unit == 1 else 2}, **xy,
        )  # fmt: skip
        model, said = read(source)
        assert is_right(model, names) or any(map(REMEDY.search, said)), said
        assert is_right(read(source, units=stored.speed)[0], names)
    elif write == "bare":
        model, said = read(
            table(folder, Stored(stored.order, set(), False, "m", stored.speed), False)
        )
        # Nothing in a file with no names tells x from y.
        swapped = stored.order.replace("z", "") == "yx" and stored.order.endswith("z")
        assert is_right(model, names) or swapped or any(map(REMEDY.search, said)), said
        assert is_right(read(folder / "a.csv", axes=stored.order, units=stored.speed)[0], names)
    else:
        source, shape = (
            write(folder, stored),
            {} if write is npy else {"shape": stored.values.shape},
        )
        model, said = read(source, **grid, **shape)
        # Nor does anything tell left from right; but depth, and the unit, show in the values.
        if not stored.order.endswith("z") or "z" in stored.backward or stored.speed == "km/s":
            assert any(map(REMEDY.search, said)), said
        elif stored.order == names and not stored.backward and stored.speed == "m/s":
            assert is_right(model, names) and not said
        axes = "".join("-" * (name in stored.backward) + name for name in stored.order)
        model, said = read(source, **grid, **shape, axes=axes, units=stored.speed)
        assert is_right(model, names) and not said, said
