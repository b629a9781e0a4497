"""Draw the README's picture from a synthetic survey: ``python docs/images/overview.py``."""

import io
import warnings
from pathlib import Path

from matplotlib import pyplot as plt
from PIL import Image

import fitfert as ff


def main() -> None:
    warnings.simplefilter("ignore", ff.FitWarning)  # the figures show them
    survey = ff.synthetic_survey(60_000, states=6, seed=1)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10.8, 4.4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.06)
    ff.Feticide(survey, by="state").fit().plot(earlier=["first", "FF"], ax=left)
    ff.forecast(survey).plot(ax=right)
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=130)
    Image.open(drawn).convert("RGB").quantize(128).save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
