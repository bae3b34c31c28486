import numpy as np
import pytest

import digraphid as dg
from digraphid.io import _pairing, _text


@pytest.mark.parametrize("bucket", [1000, 10**7])
@pytest.mark.parametrize("in_step", [0, 30])
def test_rows_are_matched_by_identifier(sample, read_tables, monkeypatch, bucket, in_step):
    monkeypatch.setattr(_pairing, "BUCKET_BYTES", bucket)
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 400)
    order = [*range(in_step), *np.random.default_rng(0).permutation(range(in_step, 60))]
    sample.check(read_tables(sample.y.iloc[order], paired=True))


def test_a_date_outranks_an_index_that_was_reset(sample, read_tables, notes):
    y = sample.y[::-1].reset_index(drop=True)
    sample.check(read_tables(y.to_csv(), sample.x.to_csv(), paired=True))
    assert "Input and output rows were paired by 'date'." in notes


def test_an_index_alone_pairs_rows(sample, read_tables):
    x, y = (table.drop(columns="date") for table in (sample.x, sample.y))
    sample.check(read_tables(y[::-1].to_csv(), x.to_csv(), paired=True))


def test_without_identifiers_rows_pair_within_each_process(sample, read_tables):
    x, y = (table.drop(columns="date") for table in (sample.x, sample.y))
    y = y.sort_values("days", ascending=False, kind="stable")
    sample.check(read_tables(y, x, paired=True))
    with pytest.raises(dg.InputError, match=r"x.csv, row 21 has no partner.*'Mon'"):
        read_tables(y[:-1], x, paired=True, drop_missing=True)


def test_a_row_without_a_partner_is_refused_or_dropped_on_request(sample, read_tables, notes):
    y = sample.y.drop(index=7)
    with pytest.raises(dg.InputError, match=r"x.csv, row 9 .*'2024-01-08'.*--drop-missing"):
        read_tables(y, paired=True)
    assert read_tables(y, paired=True, drop_missing=True).n_samples == (19, 20, 20)
    assert "Dropped 1 rows that have no partner" in notes[-1]


@pytest.mark.parametrize("drop_missing", [False, True])
def test_other_identifiers_pair_by_order_only_on_request(sample, read_tables, drop_missing):
    y = sample.y.assign(date=sample.y.date + " 18:00")
    with pytest.raises(dg.InputError, match="--ignore 'date'"):
        read_tables(y, paired=True, drop_missing=drop_missing)
    sample.check(read_tables(y, paired=True, ignore="date"))


def test_repeated_identifiers_must_agree_row_by_row(sample, read_tables):
    x, y = (t.assign(date=np.repeat(t.date[::2].to_numpy(), 2)) for t in (sample.x, sample.y))
    sample.check(read_tables(y, x, paired=True))
    with pytest.raises(dg.InputError, match=r"comes twice.*--row-id"):
        read_tables(y[::-1], x, paired=True)
    x, y = (table.assign(shift=["am", "pm"] * 30) for table in (x, y))
    sample.check(read_tables(y[::-1], x, paired=True, row_id=["date", "shift"]))


def test_unpaired_rows_with_the_same_identifiers_stay_side_by_side(sample, read_tables):
    found = read_tables(x=sample.x.sample(frac=1, random_state=0))
    assert not found.paired
    for source, x, y in zip(found._sources, sample.xs, sample.ys, strict=True):
        np.testing.assert_allclose(source.input.rows, x - x.mean(axis=0), atol=1e-9)
        np.testing.assert_allclose(source.output.rows, y - y.mean(axis=0), atol=1e-9)
