"""Draw the figures of the README and the guide: python docs/make_figures.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import influmodels as im

FIGURES = {
    "added_variable": {"target": "hs_grad"},
    "changes": {"target": "poverty"},
    "overturn": {"target": "poverty"},
}


def draw(folder):
    crime = im.datasets.load("state_crime")
    influence = im.gls("murder ~ poverty + hs_grad + urban", crime).fit().influence()
    for kind, options in FIGURES.items():
        figure = influence.plot(kind, **options)
        figure.savefig(folder / f"{kind}.png", dpi=110, metadata={"Software": None})
        plt.close(figure)


if __name__ == "__main__":
    draw(Path(__file__).parent / "figures")
