"""Marks and paths: how they are learnt, kept and drawn."""

import io
import json
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp, spearmanr

import traffictwin
from traffictwin import BadInputError, ConflictError, Stream
from traffictwin.base.request_paths import NO_PATH, NOT_GET, UNUSABLE, as_request, kept_path
from traffictwin.models.registry import MODELS
from traffictwin.online.common_paths import CommonPaths
from traffictwin.online.joint_sample import JointSample

START = 1.7e9


def requests(n, seed=0):
    """Marks that rise and fall with the size, one that follows another mark, and one of two values."""
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(3, n))
    marks = {
        "prompt": np.exp(6 + 0.7 * a + 0.7 * b).round(),
        "seconds": np.exp(-0.5 * a + 0.8 * c),
        "cached": np.exp(4 + b).round() * (c > -0.5),
        "status": np.where(a < -1, 304.0, 200.0),
    }
    paths = np.array([f"/page/{rank}" for rank in random.zipf(1.3, n)], object)
    times = START + np.cumsum(random.exponential(0.05, n)).round(6)
    return {"times": times, "sizes": np.exp(5 + a).round(), "marks": marks, "paths": paths}


def rows_of(columns, rows):
    return {name: rows_of(column, rows) if name == "marks" else column[rows] for name, column in columns.items()}


def learnt(columns, **settings):
    stream = Stream(kind="arrivals", **settings)
    stream.update(**columns)
    return stream


def written(model, form, n=500, **options):
    file = io.BytesIO()
    traffictwin.write_trace(model, file, n, format=form, seed=1, **options)
    return file.getvalue()


@pytest.fixture(scope="module")
def model():
    return traffictwin.fit(learnt(requests(20_000)), "renewal")


@pytest.mark.parametrize("sized", [True, False])
def test_drawn_marks_keep_their_distributions_whole_numbers_and_rank_correlations(sized):
    given = requests(20_000) | {"paths": None}
    real = pd.DataFrame({"size": given["sizes"]} | given["marks"]).iloc[:, 0 if sized else 1 :]
    drawn = traffictwin.fit(learnt(given if sized else given | {"sizes": None}), "renewal").draw_frame(50_000, seed=1)
    assert list(drawn) == list(real)
    for name in given["marks"]:
        assert ks_2samp(drawn[name], real[name]).statistic < 0.03
        assert drawn[name].mean() == pytest.approx(real[name].mean(), rel=0.03)
        assert (drawn[name] % 1 == 0).all() == (name != "seconds")
    assert set(drawn["status"]) == {200, 304}
    assert np.abs(spearmanr(drawn).statistic - spearmanr(real).statistic).max() < 0.07


def test_a_dependence_that_no_correlation_shows_is_kept():
    a = np.random.default_rng(0).normal(size=5000)
    stream = learnt({"gaps": np.linspace(1, 2, 5000), "sizes": 1000 + 100 * a, "marks": {"square": a**2}})
    drawn = traffictwin.fit(stream, "renewal").draw_frame(5000, seed=1)
    assert spearmanr((drawn["size"] - 1000).abs(), drawn["square"]).statistic > 0.98


@pytest.mark.parametrize("half_life", [None, 20])
@pytest.mark.parametrize("without", ["marks", "paths", None])
def test_the_state_is_the_same_however_chunks_are_cut_overtaken_and_saved(half_life, without):
    given = {name: column for name, column in requests(4000).items() if name != without}
    for column in given.get("marks", {}).values():
        column[::7] = np.nan
    if "paths" in given:
        given["paths"][::7] = given["paths"][2000:3100] = None
    order = np.argsort(np.arange(4000) + np.random.default_rng(1).uniform(0, 40, 4000))
    stream = Stream(kind="arrivals", half_life=half_life)
    for start, end in pairwise([0, 1, 2, 300, 900, 1100, 1500, 2500, 3050, 3990, 4000]):
        stream.update(**rows_of(given, order[start:end]))
        stream = Stream.from_bytes(stream.to_bytes())
    assert stream.to_bytes() == learnt(given, half_life=half_life).to_bytes()


def test_marks_and_paths_take_at_most_32_kib():
    given, random = requests(6000), np.random.default_rng(0)
    given["marks"] = {name: random.lognormal(0, 9, 6000) for name in "abcd"}
    given["paths"] = [f"/{index:0199}" for index in range(6000)]
    given["times"][-31:] += time.time() + 3600 - START  # set aside
    plain = len(learnt({"times": given["times"], "sizes": given["sizes"]}).to_bytes())
    for without in ("marks", "paths", None):
        stream = learnt({name: column for name, column in given.items() if name != without})
        assert 20 * 1024 < len(stream.to_bytes()) - plain <= 32 * 1024


def test_arrivals_that_are_set_aside_keep_their_marks_and_paths():
    stream, ahead = Stream(kind="arrivals"), time.time() + 3600
    stream.update(START + np.arange(40.0), marks={"n": [1] * 40}, paths=["/old"] * 40)
    for second in range(40):
        stream.update([ahead + second], marks={"n": [9]}, paths=["/new"])
        stream = Stream.from_bytes(stream.to_bytes())
    source = traffictwin.fit(stream, "renewal").source
    assert source.marks["n"].distribution.moment(1) == 5
    assert {each.path: each.shares for each in source.paths.common} == {"/old": (0.5,), "/new": (0.5,)}


def test_late_arrivals_leave_no_marks():
    stream = learnt({"times": START + np.arange(100.0), "marks": {"n": [1] * 100}})
    assert stream.update([START - 500], marks={"n": [9]}).late == 1
    assert traffictwin.fit(stream, "renewal").source.marks["n"].distribution.values == (1,)


def test_a_half_life_forgets_old_marks_and_paths():
    sizes, old = np.tile(np.arange(1.0, 101), 200), np.arange(20_000) < 10_000
    marks, paths = {"n": np.where(old, 1000 + sizes, 101 - sizes)}, np.where(old, "/old", "/new")
    stream = learnt({"times": START + np.arange(20_000), "sizes": sizes, "marks": marks, "paths": paths}, half_life=500)
    drawn = traffictwin.fit(stream, "renewal").draw_frame(2000, seed=1)
    assert set(drawn["path"]) == {"/new"}
    assert drawn["n"].max() <= 100
    assert spearmanr(drawn["size"], drawn["n"]).statistic < -0.98


def test_the_sample_is_uniform_over_the_stream():
    sample = JointSample(2, 8000)
    sample.update(np.column_stack([np.repeat(np.arange(1.0, 11), 10_000), np.tile(np.arange(1.0, 11), 10_000)]))
    for column in sample.codes.T:
        assert np.unique(column, return_counts=True)[1] == pytest.approx([200] * 10, abs=45)


def test_path_counts_are_within_the_floor_of_the_true_ones():
    paths, summary = requests(30_000)["paths"].tolist(), CommonPaths(4096)
    summary.update(paths, np.ones(len(paths)))
    assert 0 < summary.floor < len(paths) / 100
    for path, count in Counter(paths).items():
        assert count - summary.floor <= (summary.tallies[path].count if path in summary.tallies else 0) <= count


def test_a_path_is_drawn_with_its_own_sizes_and_stands_in_for_other_requests():
    kinds = {"/a?q=1": (100, 40), "/a": (0, 10), "/b": (100, 10), "/big": (9000, 20), "POST /pay": (8000, 15)}
    rows = [(path, size) for path, (size, count) in kinds.items() for _ in range(count)]
    paths, sizes = zip(*rows, *((f"/once/{index}", 9000) for index in range(5)), strict=True)
    model = traffictwin.fit(learnt({"gaps": np.linspace(1, 2, 100), "sizes": sizes, "paths": paths}), "renewal")
    assert (model.source.paths.rare, model.source.paths.other_methods) == (0.05, 0.15)
    shares = model.draw_frame(20_000, seed=1).value_counts(["path", "size"], normalize=True).to_dict()
    expected = {("/a", 100): 0.4, ("/a", 0): 0.1, ("/b", 100): 0.1, ("/big", 9000): 0.25, ("/big", 8000): 0.15}
    assert shares == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("/a/b?token=1#top", "/a/b"),
        ("/cart;jsessionid=12AB", "/cart"),
        ("GET https://example.org:443/a?b HTTP/1.1", "/a"),
        ("http://example.org", "/"),
        ('/"`{x}\\\né', "/%22%60%7Bx%7D%5C%0A%C3%A9"),
        ("/a%20b c", "/a%20b%20c"),
        ("HEAD /a HTTP/1.0", NOT_GET),
        ("//example.org/a", UNUSABLE),
        ("http://example.org//example.net", UNUSABLE),
        ("@example.org/", UNUSABLE),
        ("/" + "a" * 200, UNUSABLE),
        ("", NO_PATH),
    ],
)
def test_a_kept_path_has_no_query_and_can_name_no_host(given, kept):
    assert kept_path(given) == kept == kept_path(as_request(kept) or "")


def test_every_arrival_model_has_marks_that_leave_its_times_and_sizes_alone():
    stream = learnt(requests(1500), interval=0.1)
    for name in (name for name, kind in MODELS.items() if "arrivals" in kind.KINDS or kind.OF_ARRIVALS):
        try:
            fitted = traffictwin.fit(stream, name)
        except ConflictError:
            continue
        document = json.loads(fitted.model_dump_json())
        marked = json.loads(written(traffictwin.load_model(document), "json"))
        assert marked == json.loads(written(fitted, "json"))
        del document["source"]["marks"], document["source"]["paths"]
        assert len(marked.pop("marks")["prompt"]) == len(marked.pop("paths")) == 500
        assert marked == json.loads(written(traffictwin.load_model(document), "json"))


def test_all_formats_give_one_trace_and_a_short_one_begins_a_long_one(model):
    frame, n = model.draw_frame(40_000, seed=1), 33_000
    table = pd.read_csv(io.BytesIO(written(model, "csv", n)), dtype={"seconds": str}).astype({"seconds": float})
    drawn = json.loads(written(model, "json", n))
    for name, column in (drawn["marks"] | {"size": drawn["sizes"], "path": drawn["paths"]}).items():
        assert column == table[name].tolist() == frame[name].tolist()[:n]
    lines = pd.DataFrame(map(json.loads, written(model, "mooncake", n, input="cached").splitlines()))
    assert list(lines) == ["timestamp", "input_length", "output_length"]
    assert (lines.dtypes == np.int64).all()
    assert np.abs(lines["timestamp"] - 1000 * (np.array(drawn["times"]) - drawn["times"][0])).max() < 0.501
    assert lines["input_length"].tolist() == table["cached"].clip(1).tolist()
    assert lines["output_length"].tolist() == table["size"].clip(1).tolist()


@pytest.mark.parametrize(
    ("source", "options", "complaint"),
    [
        ({}, {}, "input=: prompt, seconds, cached or status"),
        ({}, {"input": "tokens"}, "input=: prompt"),
        ({"marks": {}}, {}, "there are no marks"),
        ({"sizes": None}, {}, "there are no sizes"),
        ({"unit": "bytes"}, {"input": "prompt"}, "they are in bytes"),
    ],
)
def test_mooncake_says_what_it_lacks(model, source, options, complaint):
    changed = model.model_copy(update={"source": model.source.model_copy(update=source)})
    with pytest.raises((BadInputError, ConflictError), match=complaint):
        written(changed, "mooncake", **options)


@pytest.mark.parametrize("form", ["csv", "json", "frame"])
def test_a_trace_is_read_back_whatever_its_marks_are_called(form):
    given, names = requests(300), ["size", "bytes", 'a "b"; c', "step"]
    given["marks"] = dict(zip(names, given["marks"].values(), strict=True))
    given["paths"][::2] = "/a,b;c='d'"
    model = traffictwin.fit(learnt(given), "renewal")
    frame = model.draw_frame(500, seed=1)
    if form == "frame":
        back = learnt({"values": frame}, marks=names)
    else:
        back = traffictwin.read(io.BytesIO(written(model, form)), kind="arrivals", marks=names)
    source = traffictwin.fit(back, "renewal").source
    means = [table.moment(1) for table in (source.sizes, *(mark.distribution for mark in source.marks.values()))]
    assert means == pytest.approx(frame.iloc[:, :5].mean().tolist())
    assert source.paths.common[0].path == "/a,b;c='d'"


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ({"paths": {"common": [{"path": path, "sizes": [1], "shares": [1]}]}}, "path")
        for path in ("//example.org", "/a\n", '/"', "http://example.org/", "")
    ]
    + [({"marks": {"n": {"distribution": {"values": [1], "weights": [1]}, "ranks": [0, 2]}}}, "each once")],
)
def test_a_typed_document_is_checked(model, source, complaint):
    with pytest.raises(BadInputError, match=complaint):
        traffictwin.load_model(model.model_dump() | {"source": {"kind": "arrivals"} | source})


def test_bad_marks_reject_their_rows_and_missing_ones_are_reported():
    receipt = Stream(kind="arrivals").update(gaps=[1, 1, 1, 1], marks={"n": [5, -2, None, np.inf]})
    assert (receipt.accepted, receipt.rejected) == (2, 2)
    assert receipt.problems == ["index 1: n: -2 is negative", "index 3: n: the value is infinite"]
    assert receipt.warnings == ["1 of the arrivals have no n. It is learnt from the others."]


@pytest.mark.parametrize(("path", "warning"), [("POST /pay", "are not GETs"), ("index.html", "begin with one slash")])
def test_a_chunk_whose_paths_cannot_be_drawn_gets_a_warning(path, warning):
    [text] = Stream(kind="arrivals").update(gaps=[1, 1, 1], paths=[path, path, "/"]).warnings
    assert warning in text


def test_a_state_of_format_3_goes_on_with_paths():
    stream = Stream.from_bytes((Path(__file__).parents[1] / "states" / "v3-arrivals.state").read_bytes())
    stream.update(gaps=np.ones(50), paths=["/new"] * 50)
    assert set(traffictwin.fit(Stream.from_bytes(stream.to_bytes()), "renewal").draw_frame(9)["path"]) == {"/new"}


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({}, "the chunk lacks n"),
        ({"marks": {"n": [1], "m": [1]}}, "has the mark m, but the stream has marks=n"),
        ({"marks": {"n": [1, 2]}}, "1 arrivals but 2 values of n"),
        ({"marks": [1]}, "under each name"),
        ({"marks": {"n": [1]}, "paths": [7]}, "paths should be"),
    ],
)
def test_a_chunk_with_other_marks_is_refused(given, complaint):
    with pytest.raises(BadInputError, match=complaint):
        Stream(kind="arrivals", marks="n").update(gaps=[1], **given)


@pytest.mark.parametrize("settings", [{"marks": "a,b,c,d,e"}, {"marks": "a,a"}, {"marks": "a,"}, {"kind": "size"}])
def test_the_setting_is_checked(settings):
    with pytest.raises(BadInputError, match="marks"):
        Stream(**{"kind": "arrivals", "marks": "a"} | settings)


@pytest.mark.parametrize("decades", [(-6, 18), (-30, 30)])
def test_marks_over_more_octaves_than_they_have_bins_are_saved_and_drawn(decades):
    random, stream = np.random.default_rng(0), Stream(kind="arrivals")
    marks = {name: 10 ** random.uniform(*decades, 5000) for name in "abcd"}
    stream.update(1e9 + random.exponential(1, 5000).cumsum(), marks=marks)
    again = Stream.from_bytes(stream.to_bytes())
    assert again.to_bytes() == stream.to_bytes()
    assert len(traffictwin.load_model(traffictwin.fit(again, "renewal").model_dump()).draw(10, seed=1)) == 10
