"""Draw the README's picture: python scripts/draw_west_east.py"""

from pathlib import Path

import multistate as ms

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "west-east.png"


def main() -> None:
    draws = ms.simulate(ms.load("west-east"))
    figure = ms.plot.fan(draws, ["population", "old_age_dependency"], ["West", "East"])
    figure.suptitle("West and East Germany: an illustration on approximate figures")
    for axes in figure.axes[:2]:
        axes.yaxis.set_major_formatter(lambda people, _: f"{people / 1e6:g}")
        axes.set_ylabel("Population, millions")
    for axes in figure.axes[2:]:
        axes.set_ylabel("Aged 60+ per person aged 20-59")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=96)


if __name__ == "__main__":
    main()
