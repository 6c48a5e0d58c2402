"""Whole frames without sync: every modelled sender over every modelled path, beside two naive rules."""

import argparse
import multiprocessing
from functools import partial

from tests.rig import model, senders

RULES = "Pixelbridge", "Push on the highest universe", "Push every 25 ms"


def table(times=3, seed=1):
    """Yields the lines of a table with a row for each path. A cell is a sender, a size and a look on that path."""
    run = partial(model.run, times=times, seed=seed, naive=(model.highest, model.timer))
    with multiprocessing.Pool() as pool:
        results = dict(zip(model.CELLS, pool.map(run, model.CELLS, 1), strict=True))
    yield f"| Path | Cells | {' | '.join(RULES)} |"
    yield "|---" * (2 + len(RULES)) + "|"
    for path in (*senders.PATHS, "all"):
        rows = [each for cell, each in results.items() if path in (cell.path, "all")]
        figures = (
            f"{sum(each.holds for each in rule)} hold; worst {max(each.torn for each in rule):.1%} torn"
            for rule in zip(*rows, strict=True)
        )
        yield f"| {path} | {len(rows)} | {' | '.join(figures)} |"
    yield ""
    for cell, (ours, *_) in results.items():
        if not ours.holds:
            yield f"Fails: {' '.join(map(str, cell))}: {ours.torn:.1%} torn, {ours.shown:.0%} shown"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=float, default=3, help="makes each run so many times as long")
    parser.add_argument("--seed", type=int, default=1)
    print(*table(**vars(parser.parse_args())), sep="\n")
