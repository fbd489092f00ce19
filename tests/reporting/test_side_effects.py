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
PLOTS = {
    "index": lambda ax: FIT.influence().plot(ax=ax),
    "against": lambda ax: FIT.influence().plot(against="w", ax=ax),
    "leverage": lambda ax: FIT.influence().plot("leverage", ax=ax),
    "curvature": lambda ax: FIT.influence().plot("curvature", target="a", ax=ax),
    "overturn": lambda ax: FIT.influence().overturn("a").plot(ax=ax),
}


@pytest.mark.parametrize("plot", PLOTS)
def test_logarithmic_axes_are_drawn_on_and_stay_so(plot):
    ax = Figure().add_subplot(xscale="log", yscale="log")
    PLOTS[plot](ax).draw_without_rendering()
    assert isinstance(ax.xaxis.get_major_locator(), LogLocator)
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
        with ThreadPoolExecutor(3) as pool:
            pages = list(pool.map(FIT.report, [tmp_path / f"{j}.html" for j in range(3)]))
        assert (dict(matplotlib.rcParams), warnings.filters) == before
    assert len({page.read_bytes() for page in pages}) == 1
