"""The user's own axes, and the settings that all threads share."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from cases import DATA
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, PercentFormatter

import influmodels as im

FIT = im.gls("y ~ a + b", DATA).fit()
PCA = im.pca("y + a + b", DATA, ncomp=1).fit()


@pytest.mark.parametrize(
    ("fit", "kind", "options"),
    [
        (FIT, "distance", {}),
        (FIT, "local", {"against": "w"}),
        (FIT, "leverage", {}),
        (FIT, "curvature", {"target": "a"}),
        (FIT, "overturn", {"target": "a"}),
        (PCA, "scree", {}),
        (im.pca("y + a + b", DATA, ncomp=1).fit(method="robust"), "outlier_map", {}),
    ],
)
def test_logarithmic_axes_are_drawn_on_and_stay_so(fit, kind, options):
    ax = Figure().add_subplot(xscale="log", yscale="log")
    fit.influence().plot(kind, ax=ax, **options).draw_without_rendering()
    assert isinstance(ax.yaxis.get_major_locator(), LogLocator)
    assert kind == "distance" or isinstance(ax.xaxis.get_major_locator(), LogLocator)
    points = np.vstack(
        [c.get_offsets() for c in ax.collections if c.get_offset_transform() == ax.transData]
    )
    places = ax.transAxes.inverted().transform(ax.transData.transform(points))
    assert len(places) and ((places > 0) & (places < 1)).all()


def test_the_users_formatter_stays_and_polar_axes_are_refused():
    ax, formatter = Figure().add_subplot(), PercentFormatter()
    ax.yaxis.set_major_formatter(formatter)
    FIT.influence().plot(ax=ax)
    assert ax.yaxis.get_major_formatter() is formatter
    with pytest.raises(im.InflumodelsError, match="not polar"):
        FIT.influence().plot(ax=Figure().add_subplot(projection="polar"))


def test_reports_in_threads_leave_the_settings_alone(tmp_path):
    with matplotlib.rc_context({"font.size": 17, "axes.facecolor": "pink"}):
        before = dict(matplotlib.rcParams), list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            pages = list(pool.map(FIT.report, [tmp_path / f"{j}.html" for j in range(2)]))
        assert (dict(matplotlib.rcParams), warnings.filters) == before
    assert len({page.read_bytes() for page in pages}) == 1
