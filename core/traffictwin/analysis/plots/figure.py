"""One figure of a stream beside its model."""

from typing import TYPE_CHECKING

from traffictwin.analysis.diagnostics import diagnose
from traffictwin.base.optional import require
from traffictwin.models.base import Model
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.fitting import model_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL_WIDTH, _PANEL_HEIGHT, _COLUMNS = 4.0, 2.9, 3  # inches


def plot(stream: Traffic, model: Model | str | None = None, *, seed: int | None = 1) -> "Figure":
    """A matplotlib figure that shows how well a model reproduces the traffic. Blue is measured, and orange fitted.

    It has a synthetic trace, the density, the tail, a quantile-quantile plot, the autocorrelation, the variance by
    time scale, the mean traffic through the day and any other cycle, and the progress of the recursive EM.

    Parameters
    ----------
    stream
        A `Stream`, or other traffic that `fit` takes.
    model
        A model of this stream, or a model's name. By default the best.
    seed
        Of the synthetic trace.

    Examples
    --------
    >>> figure = traffictwin.plot(stream, "mixture")
    >>> [axes.get_title("left") for axes in figure.axes[:4]]
    ['Synthetic trace', 'Density', 'Tail', 'Quantile-quantile']
    >>> figure.savefig("fit.png")
    """
    require("matplotlib", "plot")
    from matplotlib import pyplot

    from traffictwin.analysis.plots.panels import Panels

    settled = as_stream(stream).settled()
    fitted = model_for(model, settled)
    panels = Panels(settled, fitted, diagnose(settled, fitted), seed)
    small = panels.small()
    rows = -(-len(small) // _COLUMNS)

    figure = pyplot.figure(figsize=(_PANEL_WIDTH * _COLUMNS, _PANEL_HEIGHT * (rows + 1)), layout="constrained")
    figure.suptitle(panels.title, x=0.005, horizontalalignment="left", fontweight="bold")
    grid = figure.add_gridspec(rows + 1, _COLUMNS, hspace=0.05, wspace=0.03)
    panels.trace(figure.add_subplot(grid[0, :]))
    for place, draw in enumerate(small):
        row, column = divmod(place, _COLUMNS)
        end = _COLUMNS if draw is small[-1] else column + 1  # the last fills its row
        draw(figure.add_subplot(grid[row + 1, column:end]))
    return figure
