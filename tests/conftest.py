import gc
import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# By default the collector searches the libraries' own objects again and again, for 3% of the run.
gc.set_threshold(50_000)

from hypothesis import settings  # noqa: E402
from matplotlib import font_manager  # noqa: E402

# Every test sees Matplotlib's own fonts alone, so that none passes by what this machine has.
_manager = font_manager.fontManager
_manager.ttflist = [font for font in _manager.ttflist if "mpl-data" in font.fname]
font_manager.findSystemFonts = lambda *_, **__: []

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "validation":
            item.add_marker("slow")
