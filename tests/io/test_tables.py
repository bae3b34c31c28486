import csv
import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import digraphid as dg
from digraphid.io import _limits, _text

shared_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def text(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def grouped(table, swap):
    cells = table.map(lambda v: f"{v:,.4f}".translate(swap) if isinstance(v, float) else v)
    return text(cells, sep=";")


MESS = {
    "mark": lambda t: text(t).encode("utf-8-sig"),
    "utf-16": lambda t: text(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: text(t).encode("utf-16-be"),
    "windows-1252": lambda t: text(t).encode("cp1252"),
    "gzip": lambda t: gzip.compress(text(t).encode("utf-16")),
    "decimal commas": lambda t: text(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "thousands": lambda t: grouped(t, {}),
    "german thousands": lambda t: grouped(t, str.maketrans(".,", ",.")),
    "swiss thousands": lambda t: grouped(t, str.maketrans(",", "'")),
    "spaces": lambda t: text(t, sep=" "),
    "declared delimiter": lambda t: "sep=|\n" + text(t, sep="|"),
    "all quoted": lambda t: text(t, quoting=csv.QUOTE_ALL),
    "windows lines": lambda t: text(t, lineterminator="\r\n"),
    "old mac lines": lambda t: text(t, lineterminator="\r"),
    "empty rows": lambda t: "\n" + text(t).replace("\n", "\n,,,,,,\n\n"),
    "trailing delimiter": lambda t: text(t).replace("\n", ",\n"),
    "title": lambda t: "Evening counts, by zone, 2024,,,,\nDraft\n\n" + text(t),
    "footer": lambda t: text(t) + "Total,,1,2,3,4,5\nSource: the city\n",
    "units": lambda t: text(t).replace("\n", "\n,,kg,kg,kg,kg,kg\n", 1),
    "two files joined": lambda t: text(t[:30]) + text(t[30:]),
    "header case": lambda t: text(t.rename(columns=lambda name: f" {name.upper()} ")),
    "process case": lambda t: text(t.assign(days=[*t.days[:7], *(t.days[7:].str.upper() + " ")])),
    "index": lambda t: text(t, index=True),
    "index saved twice": lambda t: text(t.rename_axis("Unnamed: 0").reset_index(), index=True),
    "row names from R": lambda t: text(t.set_axis(range(1, 61)), index=True)[1:],
    "column order": lambda t: text(t.iloc[:, ::-1]),
    "row order": lambda t: text(t.sample(frac=1, random_state=0)),
    "comments": lambda t: text(t.assign(remark=["", 'a "long"\nremark', ""] * 20)),
    "numpy's header": lambda t: "# " + text(t),
    "numpy's header with spaces": lambda t: "# made today\n# " + text(t, sep=" "),
    "true minus": lambda t: text(t).replace(",-", ",\u2212"),
}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("mess", MESS)
def test_ordinary_mess_reads_like_the_clean_file(sample, read_tables, mess, paired):
    found = read_tables(MESS[mess](sample.y), paired=paired)
    sample.check(found)
    assert (found.labels, found.paired, found.n_samples) == (sample.labels, paired, (20, 20, 20))


@pytest.mark.parametrize(
    ("header", "options", "labels"),
    [
        ("# of cars,b,c", {}, ("# of cars", "b", "c")),
        ("# cars,# vans,c", {}, ("# cars", "# vans", "c")),
        ("# cars,b,c", {"header_row": 1}, ("# cars", "b", "c")),
        ("# 0,1,2", {}, ("0", "1", "2")),
        ("# a b c", {"header_row": 1}, ("a", "b", "c")),
        ("# made with seed 3 today", {}, (0, 1, 2)),
    ],
)
def test_a_comment_mark_is_told_from_a_name(read, tmp_path, header, options, labels):
    rows, path = np.random.default_rng(0).normal(size=(50, 3)), tmp_path / "y.txt"
    np.savetxt(path, rows, delimiter="," if "," in header else " ", header=header, comments="")
    found = read(outputs=path, **options)
    assert found.labels == labels
    np.testing.assert_allclose(found.output_covs[0], np.cov(rows.T))


@shared_folder
@given(
    labels=st.lists(
        st.text("ab07 ,;\"'=<$äß€-.", min_size=1, max_size=8).map(str.strip).filter(bool),
        min_size=5,
        max_size=5,
        unique_by=lambda name: " ".join(name.split()),
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    columns=st.permutations(range(7)),
    index=st.booleans(),
    title=st.sampled_from(["", "My data\n", "Counts; by day, and zone\n\n"]),
    block=st.integers(1, 3000),
    paired=st.booleans(),
)
@pytest.mark.slow
def test_any_mix_of_mess_keeps_labels_and_numbers(
    sample,
    read_tables,
    monkeypatch,
    labels,
    marks,
    encoding,
    ending,
    columns,
    index,
    title,
    block,
    paired,
):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", block)
    x, y = (table.set_axis(["date", "days", *labels], axis=1) for table in (sample.x, sample.y))
    form = {"sep": marks[0], "decimal": marks[1], "lineterminator": ending, "index": index}
    x, y = ((title + text(t, **form)).encode(encoding) for t in (x, y.iloc[:, list(columns)]))
    sample.check(read_tables(y, x, paired=paired), labels=labels)


@shared_folder
@given(st.lists(st.tuples(st.integers(0, 3500), st.binary(max_size=4)), max_size=6), st.booleans())
def test_damaged_text_is_read_or_refused_plainly(sample, read_tables, damage, paired):
    content = bytearray(text(sample.y).encode())
    for place, junk in damage:
        content[place : place + 3] = junk
    try:
        assert read_tables(bytes(content), paired=paired).n_nodes == 5
    except dg.InputError as error:
        assert "\n" not in str(error)


def test_notes_are_warnings_unless_they_are_asked_for(read_tables, notes):
    read_tables()
    assert notes == ["In x.csv, y.csv: the column 'date' identifies a row and is not a node."]
    with pytest.warns(dg.io.ReadingNote, match="'date' identifies a row") as caught:
        dg.io.read_observations(inputs="x.csv", outputs=Path("y.csv"), by="days")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("q", np.arange(1, 61)),
        ("q", np.tile(np.arange(20), 3)),
        ("q", np.random.default_rng(0).permutation(60)),
        ("q", np.arange(60) / 10),
        ("Sample ID", np.random.default_rng(0).integers(1e6, size=60)),
        ("t", np.cumsum(np.random.default_rng(0).random(60))),
    ],
)
def test_a_counter_is_not_a_node_and_the_notes_say_so(sample, read_tables, notes, name, values):
    x, y = (table.drop(columns="date").assign(**{name: values}) for table in (sample.x, sample.y))
    sample.check(read_tables(y, x))
    assert f"{name!r} identifies a row" in notes[0]
    assert name in read_tables(y, x, keep=name).labels


def test_a_column_that_may_be_a_counter_is_asked_about(sample, read_tables):
    values = np.cumsum(np.random.default_rng(0).integers(1, 9, 60))
    x, y = sample.x.assign(q=values), sample.y.assign(q=values)
    with pytest.raises(dg.InputError, match=r"--row-id 'q'.*--keep 'q'"):
        read_tables(y, x)
    sample.check(read_tables(y, x, row_id="q"))
    sample.check(read_tables(y, x, ignore=["q"]))


def test_counts_are_nodes_whatever_their_names(sample, read_tables):
    names = ["date", "days", "Times Sq", "t", "n", "12", "Dayton"]
    x, y = (t.round().set_axis(names, axis=1) for t in (sample.x, sample.y))
    assert read_tables(y, x).labels == tuple(names[2:])


@pytest.mark.parametrize("cell", ["12 kg", "inf", "-Inf", "1e999", "1_0", "1,5", "1,234"])
@pytest.mark.parametrize("row", [0, 41])
def test_a_bad_cell_is_named(sample, read_tables, monkeypatch, cell, row):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 500)
    y = sample.y.astype(object)
    y.loc[row, "Zürich"] = cell
    message = f"y.csv, row {row + 4}, column 'Zürich': '{cell}'"
    with pytest.raises(dg.InputError, match=re.escape(message)):
        read_tables("Title\n\n" + text(y), drop_missing=True)


def test_a_column_of_quantities_is_not_taken_for_text(sample, read_tables):
    x, y = (t.assign(Bern=[f"${v:.2f}" for v in t.Bern.abs()]) for t in (sample.x, sample.y))
    with pytest.raises(dg.InputError, match="row 2, column 'Bern'"):
        read_tables(y, x)


@pytest.mark.parametrize("paired", [False, True])
def test_rows_with_gaps_are_dropped_only_on_request(sample, read_tables, notes, paired):
    y = sample.y.copy()
    y.loc[[3, 25], "Bern"] = np.nan
    with pytest.raises(dg.InputError, match=r"y.csv, row 5, column 'Bern'.*--drop-missing"):
        read_tables(y, paired=paired, fill_missing=False)
    assert read_tables(y, paired=paired).n_samples == (20, 20, 20)
    assert any("first being 'Bern' in y.csv row 5" in note for note in notes)
    found = read_tables(y, paired=paired, drop_missing=True)
    assert found.n_samples == (19, 19, 20)
    assert found.n_input_samples == ((19, 19, 20) if paired else (20, 20, 20))
    assert re.match(r"Dropped 2 .*y.csv, row 5", notes[-1])
    np.testing.assert_allclose(found.output_covs[0], np.cov(np.delete(sample.ys[0], 3, 0).T))


def test_a_mark_that_may_be_for_thousands_is_asked_about(sample, read_tables):
    whole = sample.y.assign(**{n: (sample.y[n] + 9000).round().astype(int) for n in sample.labels})
    y = text(whole.map(lambda v: f"{v:,}".replace(",", ".") if isinstance(v, int) else v), sep=";")
    with pytest.raises(dg.InputError, match=r"row 2.*--decimal"):
        read_tables(y)
    np.testing.assert_allclose(
        read_tables(y, decimal="comma").output_covs, read_tables(whole).output_covs
    )


def test_a_late_windows_letter_and_other_code_pages(sample, read_tables, monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 500)
    x, y = (t.replace("Wed", "Mär").rename(columns={"Zürich": "Z"}) for t in (sample.x, sample.y))
    assert read_tables(text(y).encode("cp1252"), x).processes == ("Mon", "Tue", "Mär")
    x, y = (
        text(t.rename(columns={"Zürich": "Москва"})).encode("cp1251") for t in (sample.x, sample.y)
    )
    with pytest.raises(dg.InputError, match="--encoding"):
        read_tables(y, x)
    assert "Москва" in read_tables(y, x, encoding="cp1251").labels


def test_labels_that_differ_only_in_case_stay_apart(sample, read_tables):
    x, y = (t.rename(columns={"NA": "bern"}) for t in (sample.x, sample.y))
    labels = ("007", "bern", "Zürich", "St. Gallen, Ost", "Bern")
    sample.check(read_tables(y.iloc[:, ::-1], x), labels=labels)


def test_a_process_may_be_called_total_or_na(sample, read_tables):
    x, y = (
        t.drop(columns="date").replace({"Mon": "total", "Tue": "NA"}) for t in (sample.x, sample.y)
    )
    sample.check(read_tables(y, x), processes=("total", "NA", "Wed"))


def test_a_first_row_of_whole_numbers_is_asked_about(sample, read_tables):
    x, y = (
        t.iloc[:20, 2:].abs().astype(int).set_axis([4, 12, 13, 24, 41], axis=1)
        for t in (sample.x, sample.y)
    )
    with pytest.raises(dg.InputError, match=r"--header-row 1 .* --header-row 0"):
        read_tables(y, x, by=None, paired=True)
    assert read_tables(y, x, by=None, paired=True, header_row=1).labels[1] == "12"
    assert read_tables(y, x, by=None, paired=True, header_row=0).n_samples == (21,)


def test_a_large_mean_costs_no_accuracy(sample, read_tables, monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 300)
    found = read_tables(sample.y.assign(**{n: sample.y[n] + 1e9 for n in sample.labels}))
    np.testing.assert_allclose(found.output_covs, sample.cy, rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: "", {}, "y.csv is empty"),
        (lambda t: t[:0], {}, "no table"),
        (lambda t: b"\x80\x04\x95abc", {}, "pickle"),
        (lambda t: b"\xd0\xcf\x11\xe0abc", {}, "old or password-protected Excel"),
        (lambda t: bytes(range(256)), {}, "not (a )?text"),
        (lambda t: gzip.compress(text(t).encode())[:-40], {}, "cut short"),
        (lambda t: text(t)[:-30], {}, "row 61.*missing"),
        (lambda t: text(t) + "a,Wed,1,2,3,4,5,6\n", {}, "row 62: there are 8 cells"),
        (lambda t: t.drop(columns="Bern"), {}, "'Bern' only in x.csv"),
        (lambda t: t.rename(columns={"NA": "Bern"}), {}, "two columns named 'Bern'"),
        (lambda t: t.rename(columns={"NA": ""}), {}, "column 4 has no name"),
        (lambda t: t.replace("Wed", "Thu"), {}, "'Thu' only in the outputs"),
        (lambda t: t.replace("Wed", "Thu"), {"paired": True}, "'Thu' only in the outputs"),
        (lambda t: t.assign(Bern=1.5), {}, "'Bern' is constant"),
        (lambda t: t[:43], {}, "Too few samples.*--shrinkage"),
        (lambda t: t, {"by": "day"}, "no column 'day'.*'days'"),
        (lambda t: t, {"by": None}, "single process.*--by"),
        (lambda t: t, {"ignore": "Basel"}, "'Basel'.*--ignore"),
        (lambda t: t, {"n_samples": 5}, "for covariances"),
        (lambda t: t, {"encoding": "klingon"}, "no text encoding"),
        (lambda t: t, {"delimiter": "ab"}, "one character"),
        (lambda t: t, {"header_row": 99}, "row 99"),
    ],
)
def test_refusals_name_the_cause(sample, read_tables, change, options, message):
    with pytest.raises(dg.InputError, match=message):
        read_tables(change(sample.y), **options)


@pytest.mark.slow
def test_limits(sample, read_tables):
    wide = pd.DataFrame(np.random.default_rng(0).random((3, _limits.COLUMNS + 1))).add_prefix("v")
    rows = pd.concat([sample.y] * 20).assign(days=np.arange(1200))
    for content, message in [
        (wide, "5,001 columns"),
        (wide.iloc[:, : _limits.NODES + 1], "1,001 nodes"),
        (rows, "more than 1,000 processes"),
        ("1" * 2_000_000, "line past the limit"),
        (gzip.compress((text(sample.y) + (" " * 99_999 + "\n") * 300).encode()), "200 times"),
    ]:
        with pytest.raises(dg.InputError, match=message):
            read_tables(content, ignore="date")


def test_tiny_numbers_without_an_exponent_keep_their_digits(sample, read_tables):
    y = sample.y.assign(**{name: sample.y[name] * 1e-15 for name in sample.labels})
    found = read_tables(text(y, float_format="%.30f"))
    np.testing.assert_allclose(found.output_covs, sample.cy * 1e-30, rtol=1e-9)
