from pathlib import Path

import pytest

import digraphid as dg

LABELS = ("007", "NA", "Zürich", "St. Gallen, Ost", "=x")
EDGES = (("007", "NA"), ("St. Gallen, Ost", "Zürich"))


@pytest.mark.parametrize(
    "text",
    [
        'source,target,weight\n007,NA,0.5\n"St. Gallen, Ost",Zürich,2\n',
        '007,NA,0.5\n"St. Gallen, Ost",Zürich,2',
        "My edges\n\nWeight; To ;FROM\r\n0,5;na;007\r\n2;ZÜRICH;St. Gallen, Ost\r\n",
        "source\ttarget\tweight\tstderr\n007\tNA\t.5\t1\nSt. Gallen, Ost\tZürich\t2\t1\n",
    ],
)
def test_edge_tables(text):
    Path("e.csv").write_bytes(text.encode("utf-16"))
    known = dg.io.read_known_edges("e.csv", LABELS)
    assert (known.edges, known.weights) == (EDGES, (0.5, 2))
    assert dg.io.read_forbidden_edges("e.csv", LABELS).edges == EDGES


@pytest.mark.parametrize(
    ("text", "labels", "edge"),
    [
        ("2 0\n", range(3), (2, 0)),
        ("source,target\n'=x,NA\n", LABELS, ("=x", "NA")),
        ("source;target\nSt. Gallen, Ost;Zürich\n", LABELS, EDGES[1]),
        (
            "source,target\nNew York City,San Luis Obispo\n",
            ["New York City", "San Luis Obispo"],
            None,
        ),
    ],
)
def test_nodes_are_found(text, labels, edge):
    Path("e.csv").write_bytes(text.encode())
    assert dg.io.read_forbidden_edges("e.csv", labels).edges == (edge or tuple(labels),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,weight\n007,Zurich,1\n", "row 2.*Did you mean 'Zürich'"),
        ("source,target\n007,NA\n", "no column 'weight'"),
        ("source,target,weight\n007,NA,0,5\n", "row 2: there are 4 cells"),
        ("007,NA,heavy\n", "row 1"),
        ("007,NA,1\n007,NA,2\n", "row 2.*already"),
    ],
)
def test_bad_rows_are_named(text, message):
    Path("e.csv").write_bytes(text.encode())
    with pytest.raises(dg.InputError, match=message):
        dg.io.read_known_edges("e.csv", LABELS)
