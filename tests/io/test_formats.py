"""Archives, Parquet, pasted tables, formulas, and what MATLAB saves beside matrices."""

import bz2
import lzma
import struct
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import digraphid as dg
from digraphid.io import _parquet, read_arrays, read_matrix


def zipped(name, **contents):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for entry, content in contents.items():
            archive.writestr(entry, content)
    return Path(name).read_bytes()


def tarred(content):
    Path("t.csv").write_bytes(content)
    with tarfile.open("t.tgz", "w:gz") as archive:
        archive.add("t.csv", "./data/t.csv")
    return Path("t.tgz").read_bytes()


def piped(table, rule):
    lines = table.to_csv(index=False, sep="|", lineterminator="\n").splitlines()
    return "\n".join(f"| {line} |" for line in [lines[0], "|".join([rule] * 7), *lines[1:]])


FORMS = {
    "zip": lambda t: zipped("t.zip", **{"d/y.csv": t, "__MACOSX/._y.csv": "x", "README": "a"}),
    "tar": tarred,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "fence": lambda t: b"```csv\n" + t + b"```\n",
    "tildes, and words around": lambda t: b"Here it is:\n~~~\n" + t + b"~~~\nHope it helps\n",
    "html": lambda t: b"<pre>\n" + t + b"</pre>",
    "colours": lambda t: t.replace(b"Mon", b"\x1b[32mMon\x1b[0m", 3),
    "padding": lambda t: t.replace(b"Mon", b"Mon\0\0", 3),
    "bold": lambda t: t.replace(b"Mon", b"**Mon**", 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_packed_and_pasted_tables(sample, read_tables, form):
    sample.check(read_tables(FORMS[form](sample.y.to_csv(index=False).encode()), paired=True))


@pytest.mark.parametrize("rule", ["---", ":--:", "=====+"])
def test_a_markdown_table(sample, read_tables, rule):
    sample.check(read_tables(piped(sample.y, rule), paired=True))


def test_an_archive_of_several_files(sample, read):
    runs = {f"y_{name}.csv": rows.drop(columns="days") for name, rows in sample.y.groupby("days")}
    zipped("y.zip", **{name: rows.to_csv() for name, rows in runs.items()})
    zipped("all.zip", **{"inputs.csv": sample.x.to_csv(), "d/outputs.csv": sample.y.to_csv()})
    sample.check(read(inputs="all.zip:inputs.csv", outputs="y.zip", by="days"))
    sample.check(read("all.zip", by="days"))
    notes = []
    dg.io.read_observations(outputs="all.zip", by="days", on_note=notes.append)
    assert any("all taken as outputs" in note and "all.zip:" in note for note in notes)
    with pytest.raises(dg.InputError, match=r"no 'x', only 'd/outputs\.csv'"):
        read(outputs="all.zip:x")
    sample.y.to_excel("y.xlsx")
    zipped("book.zip", **{"y.xlsx": Path("y.xlsx").read_bytes()})
    sample.check(read(inputs="all.zip:inputs", outputs="book.zip", by="days"))


def test_parquet_is_read_in_pieces(sample, read, monkeypatch):
    monkeypatch.setattr(_parquet, "PIECE_CELLS", 50)
    sample.x.to_csv("x.csv", index=False)
    y = sample.y.assign(date=pd.to_datetime(sample.y.date), days=sample.y.days.astype("category"))
    for table in (y[::-1], y.set_index("date"), y.melt(["date", "days"])):
        table.to_parquet("y.parquet", row_group_size=25)
        sample.check(read(inputs="x.csv", outputs="y.parquet", by="days", paired=True))
    y.drop(columns="days").to_parquet("y.parquet")
    assert read(series="y.parquet").labels == sample.labels
    y.assign(Bern=y.Bern.mask(y.index == 30)).to_parquet("y.parquet")
    with pytest.raises(dg.InputError, match="row 31, column 'Bern': a value is missing"):
        read(outputs="y.parquet", by="days", fill_missing=False)
    assert read(outputs="y.parquet", by="days").n_samples == (20, 20, 20)
    pd.DataFrame({"source": ["007"], "target": ["NA"], "weight": [0.5]}).to_parquet("e.parquet")
    assert dg.io.read_known_edges("e.parquet", sample.labels).weights == (0.5,)
    Path("y.parquet").write_bytes(Path("y.parquet").read_bytes()[:-20])
    with pytest.raises(dg.InputError, match="cut short"):
        read(outputs="y.parquet", by="days")


def test_without_pyarrow_the_extra_is_named(sample, read, monkeypatch):
    sample.y.to_parquet("y.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(dg.InputError, match=r"digraphid\[parquet\]"):
        read(outputs="y.parquet", by="days")


def with_formulas(table, *rows):
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy().tolist(), *rows]:
        book.active.append(row)
    book.save("y.xlsx")


def with_saved_value(value):
    with zipfile.ZipFile("y.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    saved = b"<v>%d</v>" % value
    zipped(
        "y.xlsx",
        **{n: p.replace(b"<v />", saved).replace(b"<v></v>", saved) for n, p in parts.items()},
    )


@pytest.mark.parametrize("role", ["outputs", "series"])
def test_formulas_without_saved_values_are_named(sample, read, role):
    with_formulas(sample.y, *[["=A2+70", "=B61", *["=C2*2"] * 5]] * 2)
    with pytest.raises(dg.InputError, match=r"cells, from [AB]62 to G63.*recalculate"):
        read(**{role: "y.xlsx"}, by="days")
    with_saved_value(0)  # as XlsxWriter leaves them
    with pytest.raises(dg.InputError, match="recalculate"):
        read(**{role: "y.xlsx"}, by="days")


def test_formulas_that_have_values_or_are_not_needed_do_no_harm(sample, read):
    with_formulas(sample.y.assign(extra="=C2"), ["Total", None, *["=SUM(C2:C61)"] * 5])
    assert read(outputs="y.xlsx", by="days", ignore="extra").n_samples == (20, 20, 20)
    with_formulas(sample.y, ["2024-04-01", "Wed", *["=C2"] * 5])
    with pytest.raises(dg.InputError, match="recalculate"):
        read_matrix("y.xlsx", 5)
    with_saved_value(3)
    assert read(outputs="y.xlsx", by="days").n_samples == (20, 20, 21)


def add_string(path, name):
    """Append what MATLAB writes for a string: an object, whose text is kept elsewhere."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    numbers = element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24))
    names = (element(1, text) for text in (name.encode(), b"MCOS", b"string"))
    with open(path, "ab") as file:
        file.write(matrix(17, *names, matrix(13, *numbers)))


def test_matlab_strings_as_labels_are_refused(sample, read):
    savemat("d.mat", {"Cx": sample.cx, "Cy": sample.cy})
    add_string("d.mat", "title")
    assert read("d.mat").n_nodes == 5
    add_string("d.mat", "labels")
    add_string("d.mat", "author")
    with pytest.raises(dg.InputError, match=r"d\.mat:labels is a MATLAB object.*cellstr"):
        read("d.mat")


def test_a_whole_workspace_lists_its_matrices(sample, read):
    scraps = {f"k{k}": float(k) for k in range(50)}
    savemat("w.mat", {**scraps, "note": "text", "flows": sample.ys[0], "Rx": sample.cx})
    add_string("w.mat", "title")
    listing = r"the matrices 'flows' \(20 x 5\), 'Rx' \(3 x 5 x 5\).*w\.mat:NAME"
    for path, named in (((), {"outputs": "w.mat"}), ((), {"series": "w.mat"}), (("w.mat",), {})):
        with pytest.raises(dg.InputError, match=listing):
            read(*path, **named)
    assert read(output_covs="w.mat:Rx").n_processes == 3


@pytest.mark.parametrize("dense", [np.triu(np.arange(12.0).reshape(3, 4)), np.zeros((3, 3))])
def test_sparse_matrices(dense):
    matrix = sparse.csc_array(dense)
    with h5py.File("d.mat", "w", userblock_size=512) as file:
        file["shift/jc"] = matrix.indptr.astype("u8")
        if matrix.nnz:
            file["shift/data"], file["shift/ir"] = matrix.data, matrix.indices.astype("u8")
        file["shift"].attrs.update(MATLAB_sparse=np.uint64(3), MATLAB_class=np.bytes_("double"))
    with open("d.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    sparse.save_npz("shift.npz", matrix)
    for name in ("d.mat", "shift.npz"):
        np.testing.assert_array_equal(read_arrays(name)["shift"], dense)


def test_every_scipy_that_is_allowed_can_split_a_mat_file():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    (floor,) = (need for need in project["project"]["dependencies"] if need.startswith("scipy"))
    assert tuple(map(int, floor.removeprefix("scipy>=").split("."))) >= (1, 15)  # varmats_from_mat
