"""Pictures of arrays and labels. Each takes Matplotlib axes as ``ax``, and returns them."""

from digraphid.plotting._changes import weight_steps as weight_steps
from digraphid.plotting._charts import convergence, weight_scatter
from digraphid.plotting._curves import score_curves as score_curves
from digraphid.plotting._fonts import LabelWarning as LabelWarning
from digraphid.plotting._fonts import lettering as lettering
from digraphid.plotting._graphs import comparison, digraph, imbalance
from digraphid.plotting._layout import layout
from digraphid.plotting._matrices import heatmap, score_map
from digraphid.plotting._path import weight_paths as weight_paths
from digraphid.plotting._style import side_inches as side_inches

# The public names. Those imported with "as" serve the other parts only, and may change.
__all__ = [
    "comparison",
    "convergence",
    "digraph",
    "heatmap",
    "imbalance",
    "layout",
    "score_map",
    "weight_scatter",
]
