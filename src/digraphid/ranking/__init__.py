"""A score for every pair of nodes, for rows that no model fits exactly. Internal."""

from digraphid.ranking._density import have_shape
from digraphid.ranking._dependence import typical
from digraphid.ranking._looks import Looker
from digraphid.ranking._parents import leading_effect
from digraphid.ranking._ranking import Ranking, Recipe, combined, looks_at
from digraphid.ranking._table import TableAnalysis, analyse_table
from digraphid.ranking._views import FEWEST_ROWS, Rows, recorded_rows, sampled_rows

__all__ = [
    "FEWEST_ROWS",
    "Looker",
    "Ranking",
    "Recipe",
    "Rows",
    "TableAnalysis",
    "analyse_table",
    "combined",
    "have_shape",
    "leading_effect",
    "looks_at",
    "recorded_rows",
    "sampled_rows",
    "typical",
]
