"""What each idea in the manual's gallery gains over the closed loop, and how long it takes.

The ideas were developed on seeds 0 to 2, so the default here is another. Each runs as it is
printed, but for its study's seed.
"""

import re
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import pandas as pd

import digraphid as dg
from validation import runner

PAGE = Path(__file__).parents[1] / "docs" / "gallery.md"
IDEA = re.compile(r"^## (.*?)\n.*?```python\n(.*?)```", re.DOTALL | re.MULTILINE)
GAINS = ["f_score_difference", "f_score_difference_low", "f_score_difference_high"]


def measured(title: str, code: str, **changes: Any) -> dict[str, Any]:
    names: dict[str, Any] = {}
    began = time.perf_counter()
    with mock.patch.object(dg, "study", partial(dg.study, **changes)):
        exec(code, names)
    seconds = time.perf_counter() - began
    plt.close("all")
    summary = names["study"].summary()
    first, last = summary.iloc[0], summary.iloc[-1]
    scores = last[["failed", "f_score", *GAINS, "error_difference"]].to_dict()
    return {"idea": title, "closed_loop": first["f_score"], **scores, "seconds": seconds}


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.set_defaults(seed=3)
    options = flags.parse_args(arguments)
    ideas = IDEA.findall(PAGE.read_text(encoding="utf-8"))
    changes = {"seed": options.seed, "progress": False} | ({"graphs": 2} if options.quick else {})
    rows = [measured(*idea, **changes) for idea in (ideas[:1] if options.quick else ideas)]
    runner.publish(pd.DataFrame(rows), "gallery", options)


if __name__ == "__main__":
    main()
