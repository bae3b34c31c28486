import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import digraphid as dg
from digraphid.io import _limits

POSITIONS = {"labels": range(5), "processes": range(3)}


def cell(items):
    array = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, startrow=2, startcol=1)


@pytest.mark.parametrize("paired", [False, True])
def test_a_file_for_each_process_is_matched_by_name(sample, read, paired):
    for side, table in (("x", sample.x), ("y", sample.y)):
        for name, rows in table.groupby("days"):
            rows.drop(columns="days").to_csv(f"{side}_{name}.csv.gz", index=False)
    inputs, outputs = sorted(Path().glob("x_*")), sorted(Path().glob("y_*"), reverse=True)
    sample.check(read(inputs=inputs, outputs=outputs, paired=paired))
    with pytest.raises(dg.InputError, match="same process"):
        read(inputs=inputs[:1] * 3, outputs=outputs)


def test_files_without_headers(sample, read, notes):
    for m in range(3):
        np.savetxt(f"cx{m}.txt", sample.cx[m])
        np.savetxt(f"y{m}.csv", sample.ys[m], delimiter=",")
    found = read(
        input_covs=["cx2.txt", "cx0.txt", "cx1.txt"], outputs=["y0.csv", "y1.csv", "y2.csv"]
    )
    sample.check(found, labels=range(5), processes=("y0", "y1", "y2"))
    assert (found.n_samples, found.n_input_samples) == ((20, 20, 20), None)
    assert "'cx0' with 'y0'" in notes[-1]


def test_a_sheet_for_each_process(sample, read, notes):
    for side, table in (
        ("x", sample.x),
        ("y", sample.y.assign(date=pd.to_datetime(sample.y.date))),
    ):
        sheets = {name: rows.drop(columns="days") for name, rows in table.groupby("days")}
        workbook(f"{side}.xlsx", About=pd.DataFrame({"note": ["from the city"]}), **sheets)
    sample.check(read(inputs="x.xlsx", outputs="y.xlsx", paired=True))
    assert any("x.xlsx:About" in note for note in notes)


def test_one_workbook_with_both_sides(sample, read):
    workbook("book.xlsx", Inputs=sample.x, Outputs=sample.y)
    sample.check(read("book.xlsx", by="days"))
    sample.check(read(inputs="book.xlsx:inputs", outputs="book.xlsx:Outputs", by="days"))
    with pytest.raises(dg.InputError, match="no sheet 'y'"):
        read(inputs="book.xlsx:inputs", outputs="book.xlsx:y", by="days")


@pytest.mark.parametrize(
    "labels", [["007", "NA", "Zürich", "a, b", "c"], ["4", "12", "7", "1", "9"]]
)
def test_stacked_covariance_tables_are_aligned_by_label(sample, read, labels):
    for name, stack, order in (("cx", sample.cx, 1), ("cy", sample.cy, -1)):
        frames = [pd.DataFrame(matrix, labels, labels)[::order] for matrix in stack]
        table = pd.concat(frames, keys=sample.processes, names=["days", "node"])
        table.assign(remark="fine").reset_index().iloc[:, ::order].to_csv(f"{name}.csv")
    found = read(input_covs="cx.csv", output_covs="cy.csv", by="days", n_samples=[20, 30, 40])
    sample.check(found, labels=labels)
    assert found.n_samples == (20, 30, 40)
    table[:-1].to_csv("cy.csv")
    with pytest.raises(dg.InputError, match="'Wed' has 5 columns of numbers but 4 rows"):
        read(input_covs="cx.csv", output_covs="cy.csv", by="days")


def test_known_input_covariances_beside_a_table_of_outputs(sample, read):
    sample.y.to_csv("y.csv", index=False)
    np.save("cx.npy", sample.cx)
    sample.check(read(input_covs="cx.npy", outputs="y.csv", by="days"))
    for name, matrix in zip(sample.processes, sample.cx, strict=True):
        pd.DataFrame(matrix, sample.labels, sample.labels).iloc[::-1, ::-1].to_csv(f"c_{name}.csv")
    sample.check(read(input_covs=sorted(Path().glob("c_*"))[::-1], outputs="y.csv", by="days"))


def test_npz_of_covariances(sample, read, notes):
    extras = {"labels": sample.labels, "processes": sample.processes, "unused": np.array([{}])}
    np.savez("d.npz", input_covs=sample.cx, output_covs=sample.cy, n_samples=50, **extras)
    sample.check(found := read("d.npz"))
    assert (found.n_samples, notes) == ((50, 50, 50), [])
    assert read("d.npz", n_samples=70).n_samples == (70, 70, 70)


def test_npz_of_samples(sample, read):
    np.savez("d.npz", inputs=sample.xs, outputs=sample.ys)
    sample.check(read("d.npz", paired=True), **POSITIONS)
    np.savez("x.npz", **dict(zip(sample.processes, sample.xs, strict=True)))
    sample.check(read(inputs="x.npz", outputs="d.npz"), labels=range(5))


def test_a_pickle_is_never_loaded(sample, read):
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    np.savez("d.npz", input_covs=sample.cx, output_covs=sample.cy, labels=np.array([Trap()]))
    with pytest.raises(dg.InputError, match="'labels' holds Python objects"):
        read("d.npz")
    assert not Path("sprung").exists()


@pytest.mark.parametrize("form", [np.asarray, lambda s: np.moveaxis(s, 0, 2), cell])
@pytest.mark.parametrize("names", [cell, np.array])
def test_matlab_covariances_in_any_order(sample, read, form, names):
    contents = {"Cx": form(sample.cx), "Cy": form(sample.cy), "labels": names(sample.labels)}
    savemat("d.mat", {**contents, "n_samples": [20.0, 30.0, 40.0]}, do_compression=True)
    sample.check(found := read("d.mat"), processes=range(3))
    assert found.n_samples == (20, 30, 40)


def test_matlab_structs_and_variables_by_name(sample, read):
    savemat("d.mat", {"data": {"Rx": sample.cx, "Ry": sample.cy}})
    with pytest.raises(dg.InputError, match=r"'data.Rx'.*--input-covs d.mat:NAME"):
        read("d.mat")
    sample.check(read(input_covs="d.mat:Rx", output_covs="d.mat:data.Ry"), **POSITIONS)


def test_a_cube_is_read_by_its_symmetry_or_asked_about(read):
    stack = dg.simulation.input_covariances(4, 4)
    savemat("d.mat", {"Cx": np.moveaxis(stack, 0, 2), "Cy": stack})
    found = read("d.mat")
    np.testing.assert_allclose([found.input_covs, found.output_covs], [stack, stack])
    both = np.ones((3, 3, 3)) + np.einsum("i,j,k->ijk", *[np.arange(3.0)] * 3)
    savemat("d.mat", {"Cx": both, "Cy": both})
    with pytest.raises(dg.InputError, match=r"--axes MNN.*--axes NNM"):
        read("d.mat")
    with pytest.raises(dg.InputError, match=r"singular|duplicates"):
        read("d.mat", axes="NNM")


def test_matlab_samples(sample, read):
    xs, ys = (side.transpose(2, 1, 0) for side in (sample.xs, sample.ys))
    savemat("d.mat", {"X": xs, "Y": ys})
    with pytest.raises(dg.InputError, match="--axes"):
        read("d.mat")
    sample.check(read("d.mat", axes="npm", paired=True), **POSITIONS)
    savemat("d.mat", {"Cx": np.moveaxis(sample.cx, 0, 2), "Y": ys})
    sample.check(read("d.mat"), **POSITIONS)
    savemat("d.mat", {"X": cell(sample.xs.mT), "Y": cell(sample.ys)})
    sample.check(read("d.mat"), **POSITIONS)


def test_matlab_v73(sample, read):
    with h5py.File("d.mat", "w", userblock_size=512) as file:
        file["Cx"], file["Cy"] = (np.moveaxis(stack, 0, 2).T for stack in (sample.cx, sample.cy))
        for index, label in enumerate(sample.labels):
            file[f"#refs#/{index}"] = np.frombuffer(label.encode("utf-16-le"), "u2")[:, None]
            file[f"#refs#/{index}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["labels"] = np.array([[file[f"#refs#/{i}"].ref] for i in range(5)], h5py.ref_dtype)
        file["labels"].attrs["MATLAB_class"] = np.bytes_("cell")
    with open("d.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    sample.check(read("d.mat"), processes=range(3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"output_covs": np.ones((3, 4, 5))}, r"shape \(3, 4, 5\)"),
        ({"output_covs": np.ones((3, 4, 4))}, "5 nodes and .* has 4"),
        ({"output_covs": np.ones((3, 5, 5)) * 1j}, "real numbers"),
        ({"output_covs": np.ones((0, 5, 5))}, "empty"),
        ({"output_covs": np.full((3, 5, 5), np.nan)}, "process 0, row 1, column 1"),
        ({"output_covs": np.stack([np.eye(5)] * 2)}, r"inputs \(3\) and of the outputs \(2\)"),
        ({"labels": ["a", "b"]}, "2 labels"),
        ({"n_samples": [9, 9]}, "2 entries"),
        ({"n_samples": "many"}, "n_samples"),
    ],
)
def test_bad_arrays_are_named(sample, read, change, message):
    np.savez("d.npz", **{"input_covs": sample.cx, "output_covs": sample.cy, **change})
    with pytest.raises(dg.InputError, match=message):
        read("d.npz")


@pytest.fixture
def packed(sample):
    np.savez_compressed("d.npz", input_covs=sample.cx, output_covs=sample.cy)
    savemat("d.mat", {"Cx": sample.cx, "Cy": sample.cy}, do_compression=True)
    workbook("d.xlsx", inputs=sample.x, outputs=sample.y)
    return {name: Path(name).read_bytes() for name in ("d.npz", "d.mat", "d.xlsx")}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["d.npz", "d.mat", "d.xlsx"]), st.floats(0, 0.99))
def test_a_file_that_is_cut_short_is_refused(packed, read, name, share):
    Path(name).write_bytes(packed[name][: int(share * len(packed[name]))])
    with pytest.raises(dg.InputError, match=name):
        read(name)


def test_the_unpacked_size_is_limited(packed, read, monkeypatch):
    monkeypatch.setattr(_limits, "UNPACKED_BYTES", 1000)
    for name in packed:
        with pytest.raises(dg.InputError, match="unpacks to"):
            read(name)


def test_slips_in_naming_the_files(packed, sample, read):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("x.csv", "")
    Path("x.csv").write_text("a,b\n1,2\n")
    for path, options, message in [
        ("none.npz", {}, "no file none.npz"),
        (".", {}, "folder"),
        ("a.zip", {}, "Unpack"),
        ("x.csv", {}, "--inputs"),
        ("d.npz", {"paired": True}, "--paired needs samples"),
        ("d.npz", {"inputs": "x.csv"}, "not both"),
        (None, {"inputs": "x.csv"}, "--outputs"),
        (None, {"inputs": sample.x, "outputs": sample.y}, "from_samples"),
    ]:
        with pytest.raises(dg.InputError, match=message):
            read(path, **options)


def test_a_damaged_element_of_an_uncompressed_matlab_file_is_refused(sample, read):
    savemat("d.mat", {"Cx": sample.cx, "Cy": sample.cy})
    content = bytearray(Path("d.mat").read_bytes())
    content[content.index(b"Cx") + 4] = 200  # the type of the numbers that follow the name
    Path("d.mat").write_bytes(content)
    with pytest.raises(dg.InputError, match="damaged"):
        read("d.mat")
