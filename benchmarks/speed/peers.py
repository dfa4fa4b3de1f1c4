"""Against the batch tools, which are given all the samples at once. Each is imported only when it is needed."""

from functools import partial

import numpy as np

from benchmarks.measuring import median_seconds, seconds, serving
from benchmarks.speed.table import Row
from benchmarks.speed.traffic import chunks, fitted
from traffictwin import Stream, fit, load_model
from traffictwin.selection.scores import autocorrelations
from traffictwin_service.runtime.demo import DEMOS

PHASES, LAGS = 5, np.arange(1, 32)
OTHER_MMPPS = [{}, {"states": 4, "structure": "doubly-stochastic"}, {"states": 7, "structure": "circulant"}]


def batch(traffic):
    from sklearn.mixture import GaussianMixture
    from statsmodels.tsa.stattools import acf

    values = traffic.rates(10**7)
    theirs = seconds(lambda: GaussianMixture(5, random_state=0).fit(values[:, None]))
    theirs += seconds(lambda: acf(values, nlags=100_000, fft=True))
    with serving() as service:
        [ours] = median_seconds(partial(fitted, service, chunks(values)))
    yield Row(
        "10 million samples over HTTP to a fitted `mixture`, against scikit-learn with statsmodels in process",
        f"{ours:.2f} s, {theirs:.1f} s",
        theirs / ours,
        "times faster",
        least=40,
    )


def from_samples(values, kind, model, **options):
    """All the work that a batch tool does: the stream is learnt too."""
    stream = Stream(kind=kind)
    stream.update(values)
    return fit(stream, model, **options)


def mmpp(_):
    """On Example 1 of Yi and De Moor. hmmlearn maximises the likelihood, and `mmpp` matches statistics."""
    from hmmlearn.hmm import PoissonHMM

    truth = load_model(DEMOS["demo.atm-cells"].document)
    counts, unseen = truth.draw(100_000, seed=0), truth.draw(100_000, seed=1).astype(int)[:, None]
    states = len(truth.parameters.rates)

    def quality(transition, rates):
        chain = PoissonHMM(states)
        chain.startprob_ = np.full(states, 1 / states)
        chain.transmat_, chain.lambdas_ = np.array(transition), np.reshape(rates, (-1, 1))
        error = np.abs(np.sort(np.ravel(rates)) / np.sort(truth.parameters.rates) - 1).max()
        model = load_model({"model": "mmpp", "parameters": {"transition": transition, "rates": np.ravel(rates)}})
        memory = np.abs(autocorrelations(model, LAGS) - autocorrelations(truth, LAGS)).max()
        return f"{chain.score(unseen) / len(unseen):.3f}", f"{error:.1%}", f"{memory:.4f}"

    # From its own random start hmmlearn is slower, and often ends in a poor optimum.
    peer = PoissonHMM(states, n_iter=100, init_params="")
    peer.startprob_, peer.transmat_ = np.full(states, 1 / states), np.full((states, states), 1 / states)
    peer.lambdas_ = np.quantile(counts, (np.arange(states) + 0.5) / states)[:, None]
    theirs = seconds(partial(peer.fit, counts.astype(int)[:, None]))
    fitting = partial(from_samples, counts, "rate", "mmpp")
    [ours], found = median_seconds(partial(fitting, states=states)), fitting(states=states).parameters
    yield Row(
        f"`mmpp` with {states} states from 100,000 counts, against hmmlearn's PoissonHMM started at their quantiles",
        f"{ours:.2f} s, {theirs:.2f} s",
        theirs / ours,
        "times faster",
        least=1,
    )
    likelihoods, errors, memories = zip(
        quality(found.matrix, found.rates),
        quality(peer.transmat_, peer.lambdas_),
        quality(truth.parameters.matrix, truth.parameters.rates),
        strict=True,
    )
    yield Row("the same two fits and the true model: log-likelihood of an unseen count", ", ".join(likelihoods))
    yield Row("the same three: worst error in a state's rate", ", ".join(errors))
    yield Row("the same three: worst error in the autocorrelation, to lag 31", ", ".join(memories))
    for options in OTHER_MMPPS:
        [taken], model = median_seconds(partial(fitting, **options), runs=3), fitting(**options)
        query = "&".join(f"{option}={value}" for option, value in (options or {"states": "auto"}).items())
        yield Row(f"`mmpp?{query}`", f"{len(model.parameters.rates)} states, J = {model.fit.cost:.1f}", taken, "s")


def hyperexponential(traffic):
    from line_solver.lib.thirdparty.butools.fitting.gfit import PHFromTrace

    durations, peer = traffic.durations[traffic.durations > 0], []

    def likelihood(weights, rates):
        return f"{np.log(np.exp(-np.outer(durations, rates)) @ np.multiply(weights, rates)).mean():.5f}"

    # Erlang branches of order 1 are exponentials.
    theirs = seconds(lambda: peer.extend(PHFromTrace(durations, [1] * PHASES, result="vecvec", retlogli=False)))
    fitting = partial(from_samples, durations, "duration", "hyperexponential", phases=PHASES)
    [ours], found = median_seconds(fitting), fitting().parameters
    yield Row(
        f"`hyperexponential` with {PHASES} phases from {len(durations):,} samples, against line-solver's BuTools",
        f"{ours:.2f} s, {theirs:.1f} s",
        theirs / ours,
        "times faster",
        least=1,
    )
    likelihoods = f"{likelihood(found.weights, found.rates)}, {likelihood(*peer)}"
    yield Row("the same two fits: log-likelihood of a sample", likelihoods)
