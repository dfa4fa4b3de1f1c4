"""How long an MMPP takes to fit, on 100,000 counts from Example 1 of Yi and De Moor.

python benchmarks/mmpp.py
"""

import statistics
import timeit
from functools import partial

import traffictwin
from traffictwin_service.demo import DEMOS

CASES = [
    {"states": 4},
    {},
    {"states": 4, "structure": "doubly-stochastic"},
    {"states": 7, "structure": "circulant"},
]


def main():
    _, _, name, parameters = DEMOS["demo.atm-cells"]
    stream = traffictwin.Stream()
    stream.update(traffictwin.load_model({"model": name, "parameters": parameters}).draw(100_000, seed=0))
    print("| options | states | J | seconds |\n|---|---|---|---|")
    for options in CASES:
        fit = partial(traffictwin.fit, stream, "mmpp", **options)
        model = fit()  # this one may compile
        seconds = statistics.median(timeit.repeat(fit, number=1, repeat=5))
        query = "&".join(f"{option}={value}" for option, value in options.items()) or "none"
        print(f"| {query} | {len(model.parameters.rates)} | {model.fit.cost:.1f} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
