import gc
import weakref

from tests.catalogue import bursty, stream_of
from traffictwin import Stream, fit, load_model
from traffictwin.models.memo import once_a_stream
from traffictwin.models.registry import MODELS
from traffictwin.selection.scores import score


def test_the_two_mixtures_of_a_stream_share_one_fit_of_the_marginal():
    stream = stream_of(bursty(), components=2)
    assert fit(stream, "mixture").fit.candidates[0] is fit(stream, "mixture-switching").fit.candidates[0]


def test_nothing_remembered_outlives_a_change_to_the_stream():
    stream = stream_of(bursty(), components=2)
    before = fit(stream, "mixture")
    scores = score(before, stream)
    stream.update(3 * bursty(seed=1))
    fresh = Stream.from_bytes(stream.to_bytes())
    assert fit(stream, "mixture") == fit(fresh, "mixture") != before
    assert score(before, stream) == score(before, fresh) != scores


def test_a_stream_can_stand_in_for_its_summaries():
    stream, listed_mean = stream_of([1, 2, 6]), once_a_stream(lambda series: [series.moments.mean])
    assert listed_mean(stream.settled()) == [3]
    assert listed_mean(stream) is listed_mean(stream.summaries)


def test_each_model_has_its_own_score():
    stream = stream_of(bursty(), components=2)
    typed = load_model({"model": "mixture", "parameters": MODELS["mixture"].EXAMPLE})
    assert score(fit(stream, "mixture"), stream).total < score(typed, stream).total


def test_a_stream_is_not_kept_alive():
    stream = stream_of(bursty(), components=2)
    score(fit(stream, "mixture"), stream)
    watched = weakref.ref(stream)
    del stream
    gc.collect()
    assert watched() is None
