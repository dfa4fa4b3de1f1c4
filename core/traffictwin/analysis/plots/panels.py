"""Each panel of the figure."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.special import expit, logit

from traffictwin.analysis.diagnostics import Curve, Diagnostics
from traffictwin.analysis.plots.measures import Measure, load_measure, sample_measure, span
from traffictwin.analysis.profiles import Profile
from traffictwin.base.arrays import Floats
from traffictwin.base.times import DATED_FROM, DAY, HOUR, WEEK
from traffictwin.models.base import Model, modelled_series
from traffictwin.stream.stream import Stream

MEASURED, FITTED, GUIDE = "#2f74c0", "#dd6b10", "#7a8594"
_MOST_SAMPLES, _MOST_ARRIVALS, _MOST_BINS = 2016, 20_000, 600  # a week of five-minute polls
_QUANTILES, _MARKED = 81, {0.5: "median", 0.99: "99%"}
_FEW_ZEROS = 0.005
_FIRST_MONDAY = 4 * DAY  # 1970 began on a Thursday


class Panels:
    def __init__(self, stream: Stream, model: Model, report: Diagnostics, seed: int | None) -> None:
        self._stream, self._model, self._report = stream, model, report
        self._series = modelled_series(type(model), stream.summaries)
        self._interval, settings = stream.interval or 1.0, stream.settings
        self._drawn = model.draw(
            min(stream.samples, _MOST_ARRIVALS if settings.kind == "arrivals" else _MOST_SAMPLES), seed=seed
        )
        self._load = load_measure(settings, self._interval)
        self._value = self._load if report.series == "counts" else sample_measure(settings, self._interval)
        spaced = settings.kind == "rate" or report.series == "counts"
        self._lag = Measure("Lag", "s", self._interval) if spaced else Measure("Lag", report.series)

    @property
    def title(self) -> str:
        kind, count = self._stream.settings.kind, self._stream.summaries.count
        samples = {"rate": f"samples, {span(self._interval)} apart", "arrivals": "arrivals"}.get(kind, f"{kind}s")
        counted = f", counted every {span(self._interval)}" if self._report.series == "counts" else ""
        return f"The {self._model.model} model of {count:,} {samples}{counted}"

    def small(self) -> list[Callable[[Axes], None]]:
        """All but the trace."""
        panels: list[Callable[[Axes], None]] = [self.density, self.tail, self.quantiles]
        panels += [self.autocorrelation, self.variance_by_scale]
        panels += [partial(self.profile, profile) for profile in self._report.profiles]
        return panels + [self.convergence] * any(len(run.steps) > 1 for run in self._report.likelihood)

    def trace(self, axes: Axes) -> None:
        kind, drawn, log = self._stream.settings.kind, self._drawn, False
        mean, time, measure = self._stream.moments.mean, Measure("Time", "s"), self._value
        if kind == "arrivals":
            counts, edges = np.histogram(drawn - drawn[0], int(np.clip(len(drawn) // 8, 2, _MOST_BINS)))
            measure, mean = Measure("Rate", "arrivals/s"), 1 / mean if mean else np.nan
            time = time.named(f"Time, in steps of {span(edges[1] - edges[0])}")
            axes.stairs(counts / np.diff(edges), edges, baseline=None, color=FITTED, linewidth=0.8)
        elif kind == "rate":
            times = np.arange(len(drawn)) * self._interval
            axes.plot(times, measure(drawn), color=FITTED, linewidth=0.8)
        else:
            time, log = Measure("Sample"), _is_wide(drawn)
            shown = np.where(drawn > 0, drawn, np.nan) if log else drawn
            axes.plot(measure(shown), ".", color=FITTED, markersize=3)
        level = axes.axhline(float(measure(mean)), color=MEASURED, linestyle="--", linewidth=1.2, label="Measured mean")
        axes.margins(x=0)
        if not log:
            axes.set_ylim(bottom=0)
        _finish(axes, "Synthetic trace", time, measure, "y" * log)
        axes.legend(
            handles=[*_shared_key(), level], loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False
        )

    def density(self, axes: Axes) -> None:
        density = self._report.density
        if not density.measured:
            return _blank(axes, "Density", "All values are zero.")
        edges = self._value(density.edges)
        masses = np.array([density.measured, density.fitted, *density.components], float) * np.diff(density.edges)
        total, log = masses[0].sum(), density.logarithmic
        # A few far samples would squeeze all the others into a corner, and the tail shows them better.
        first, end = density.bulk
        edges, masses = edges[first : end + 1], masses[:, first:end]
        places = np.log10(edges) if log else edges
        measured, fitted, *components = masses / np.diff(places) * (1 if log else np.ptp(places))
        middles = np.sqrt(edges[1:] * edges[:-1]) if log else (edges[1:] + edges[:-1]) / 2
        axes.stairs(measured, edges, fill=True, color=MEASURED, alpha=0.35, linewidth=0)
        axes.plot(middles, fitted, color=FITTED, marker="o" if len(middles) < 4 else "")
        for index, component in enumerate(components if len(components) > 1 else []):
            axes.plot(middles, component, ":", color=GUIDE, linewidth=1, label=None if index else "Components")
        axes.set_ylim(bottom=0)
        title = "Density" if 1 - total <= _FEW_ZEROS else f"Density, without the {100 * (1 - total):.2g}% of zeros"
        return _finish(axes, title, self._value, Measure("Share per decade" if log else "Relative density"), "x" * log)

    def tail(self, axes: Axes) -> None:
        tail = self._report.tail
        if len(tail.x) < 2:
            return _blank(axes, "Tail", "There are too few different values.")
        _measured_and_fitted(axes, self._value(tail.x), tail)
        axes.set_ylim(min(tail.measured) / 5, 1.5)
        return _finish(axes, "Tail", self._value, Measure("Share above", "%"), "xy")

    def quantiles(self, axes: Axes) -> None:
        """The levels crowd towards both ends, as far as the samples reach."""
        rarest = logit(min(1 / self._series.moments.weight, 0.25))
        levels = np.append(expit(np.linspace(rarest, -rarest, _QUANTILES)), list(_MARKED))
        measured, fitted = (
            self._value(self._series.histogram.quantiles(levels)),
            self._value(self._model.quantiles(levels)),
        )
        positive = (measured > 0) & (fitted > 0)
        log = bool(positive.any() and measured.max() > 20 * measured[positive & (levels >= 0.5)].min(initial=np.inf))
        if log:
            measured, fitted = np.where(positive, [measured, fitted], np.nan)
        ends = [np.nanmin([measured, fitted]), np.nanmax([measured, fitted])]
        axes.plot(ends, ends, ":", color=GUIDE, label="A perfect fit")
        axes.plot(measured, fitted, "o", color=FITTED, markersize=3)
        for name, x, y in zip(_MARKED.values(), measured[_QUANTILES:], fitted[_QUANTILES:], strict=True):
            axes.plot(x, y, "o", markerfacecolor="none", markeredgecolor=GUIDE, markersize=7)
            axes.annotate(name, (x, y), (10, -3), textcoords="offset points", fontsize="small")
        x, y = (self._value.named(f"{side} {self._value.name.lower()}") for side in ("Measured", "Fitted"))
        _finish(axes, "Quantile-quantile", x, y, "xy" * log)

    def autocorrelation(self, axes: Axes) -> None:
        curve = self._report.autocorrelation
        if len(curve.x) < 2:
            return _blank(axes, "Autocorrelation", "There are too few values that vary.")
        _measured_and_fitted(axes, self._lag(curve.x), curve)
        # The axis always reaches 1, or noise would look like a finding.
        axes.set_ylim(min(axes.get_ylim()[0], -0.05), 1.05)
        return _finish(axes, "Autocorrelation", self._lag, Measure("Correlation"), "x")

    def variance_by_scale(self, axes: Axes) -> None:
        curve, title = self._report.variance_by_scale, "Variance by time scale"
        if len(curve.x) < 2 or not curve.measured[0]:
            return _blank(axes, title, "There are too few values that vary.")
        _measured_and_fitted(axes, self._lag(curve.x), curve, 1 / curve.measured[0])
        axes.set_yscale("log")
        axes.set_ylim(max(axes.get_ylim()[0], 0.01 / curve.x[-1]), None)
        axes.plot(self._lag(curve.x), 1 / np.array(curve.x), ":", color=GUIDE, label="Without memory")
        return _finish(axes, title, self._lag.named("Averaged over"), Measure("Variance left", "%"), "xy")

    def profile(self, profile: Profile, axes: Axes) -> None:
        period, name = profile.period, {DAY: "Daily", WEEK: "Weekly"}.get(round(profile.period))
        on_clock = name and (self._stream.summaries.start or 0) >= DATED_FROM
        times = (np.array(profile.x) - (_FIRST_MONDAY if on_clock else 0)) % period
        _measured_and_fitted(axes, times, profile, self._load.factor)
        axes.set(xlim=(0, period), ylim=(0, 1.05 * axes.get_ylim()[1]))
        title = f"{name} profile" if name else f"Cycle of {span(period)}"
        _finish(axes, title, Measure("Time into the cycle", "s"), self._load.named(f"Mean {self._load.name.lower()}"))
        if on_clock and name == "Daily":
            axes.set_xticks(np.arange(5) * 6 * HOUR, [f"{hour:02}:00" for hour in range(0, 25, 6)])
            axes.set_xlabel("Time of day (UTC)")
        elif on_clock:
            axes.set_xticks(np.arange(7) * DAY, ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
            axes.set_xlabel("Day of the week (UTC)")

    def convergence(self, axes: Axes) -> None:
        """Of the family of mixtures that explains the samples best. Once the curves are level, they have settled."""
        runs = [run for run in self._report.likelihood if len(run.steps) > 1]
        family = max(runs, key=lambda run: run.log_likelihoods[-1]).family
        runs = sorted((run for run in runs if run.family == family), key=lambda run: run.components)
        for run, strength in zip(runs, np.linspace(1, 0.2, len(runs))[::-1], strict=True):
            label = f"{run.components} {family.replace('gaussian', 'Gaussian')} component{'s' * (run.components > 1)}"
            named = run is runs[0] or run is runs[-1]
            axes.plot(run.samples, run.log_likelihoods, color=FITTED, alpha=strength, label=label if named else None)
        _finish(axes, "EM convergence of the mixtures", Measure("Samples seen"), Measure("Mean log-likelihood"), "x")


def _shared_key() -> list[Line2D]:
    """The marks that mean the same in every panel, and are explained once."""
    measured = Line2D([], [], color=MEASURED, linestyle="", marker="o", markersize=4, label="Measured")
    return [Line2D([], [], color=FITTED, label="Model"), measured]


def _is_wide(values: Floats) -> bool:
    """Whether a linear axis would press most of these against zero."""
    positive = values[values > 0]
    return len(positive) > 1 and bool(np.quantile(positive, 0.99) > 10 * np.median(positive))


def _measured_and_fitted(axes: Axes, x: Floats, curve: Curve | Profile, factor: float = 1.0) -> None:
    order = np.argsort(x)
    measured, fitted = np.array([curve.measured, curve.fitted], float)[:, order] * factor
    axes.plot(x[order], measured, "o", color=MEASURED, markersize=3)
    axes.plot(x[order], fitted, color=FITTED)


def _finish(axes: Axes, title: str, x: Measure, y: Measure, log: str = "") -> None:
    """`log` names the axes that are logarithmic."""
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    x.label(axes, "x", log="x" in log)
    y.label(axes, "y", log="y" in log)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize="small")
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize="small")


def _blank(axes: Axes, title: str, reason: str) -> None:
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    axes.text(0.5, 0.5, reason, color=GUIDE, horizontalalignment="center", transform=axes.transAxes)
    axes.set_axis_off()
