"""How close drawn marks and paths are to real ones: python benchmarks/marks.py LLM_REQUESTS.csv ACCESS_LOG.gz"""

import gzip
import re
import sys

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp, spearmanr

import traffictwin

DRAWN = 200_000


def drawn_from(stream: traffictwin.Stream) -> pd.DataFrame:
    return traffictwin.fit(stream, "renewal").draw_frame(DRAWN, seed=1)


def errors(real: pd.DataFrame) -> list[float]:
    """The worst among the marks, which are the columns after the first: of the mean, the distribution and a rank."""
    stream, marks = traffictwin.Stream(kind="arrivals"), list(real)[1:]
    stream.update(gaps=np.linspace(1, 2, len(real)), sizes=real.iloc[:, 0], marks=real[marks])
    drawn = drawn_from(stream)
    return [
        max(abs(drawn[name].mean() / real[name].mean() - 1) for name in marks),
        max(ks_2samp(drawn[name], real[name]).statistic for name in marks),
        np.abs(spearmanr(drawn).statistic - spearmanr(real).statistic).max(),
    ]


def lognormal(marks: int, seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(1 + marks, 1 + marks))
    logs = random.normal(size=(50_000, 1 + marks)) @ (mixing / np.linalg.norm(mixing, axis=0))
    return pd.DataFrame(np.exp(6 + logs).round()).rename(columns=str)


def main(requests: str, log: str) -> None:
    print("requests", np.round(errors(pd.read_csv(requests)[["GeneratedTokens", "ContextTokens"]]), 3))
    for marks in (1, 4):
        found = [errors(lognormal(marks, seed)) for seed in range(10)]
        print(marks, "marks: median", np.median(found, axis=0).round(3), "worst", np.max(found, axis=0).round(3))
    with gzip.open(log, "rt", errors="replace") as file:
        real = pd.Series(re.findall(r'"GET ([^ ?"]+)', file.read())).value_counts(normalize=True)
    drawn = drawn_from(traffictwin.read(log, kind="arrivals"))["path"].value_counts(normalize=True)
    ratios = drawn.reindex(real.index, fill_value=0) / real
    print(f"{len(drawn)} of {len(real)} paths, with {real[ratios > 0].sum():.0%} of the GETs")
    print(f"{(ratios[:100] > 0).sum()} of the top 100", end="; ")
    print(f"the top ten drawn {ratios[:10].min():.2f} to {ratios[:10].max():.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
