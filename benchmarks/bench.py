"""`make bench`: prints the tables of docs/performance.md. It needs root, for its network namespaces."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import bridge_alone, contenders, light, networks, nodes, timecode
from tests.rig import lan

_COLUMNS = {
    "fps": "{:.1f}",
    "torn": "{:.1%}",
    "median_ms": "{:.2f}",
    "p99_ms": "{:.2f}",
    "cpu": "{:.2%}",
    "mb": "{:.0f}",
}


def plot(results, path):
    import matplotlib.pyplot as plt

    panels = [
        ("Torn frames, shuffled (%)", "shuffled, 25 Hz", "torn", 100),
        ("fps, idle universes at 30 Hz", "idle, 30 Hz", "fps", 1),
        ("fps, desk at 44 Hz", "burst, 44 Hz", "fps", 1),
        ("Median delay at 25 Hz (ms)", "burst, 25 Hz", "median_ms", 1),
        ("CPU at 25 Hz (% of a core)", "burst, 25 Hz", "cpu", 100),
    ]
    names = list(contenders.CONTENDERS)[::-1]
    figure, axes = plt.subplots(1, len(panels), figsize=(13, 2.3), sharey=True, layout="constrained")
    for axis, (title, desk, key, scale) in zip(axes, panels, strict=True):
        colours = ["#2f6fde" if name.startswith("Pixelbridge") else "#a5acb8" for name in names]
        axis.bar_label(
            axis.barh(names, [(results[desk, name][key] or 0) * scale for name in names], color=colours),
            fmt=lambda value: f"{value:.2f}" if 0 < value < 10 else f"{value:.3g}",
            padding=3,
        )
        axis.set_title(title, fontsize=10, loc="left")
        axis.margins(x=0.22)
        axis.set_xticks([])
        axis.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, dpi=100)


def main():
    parts = {
        part.__name__: part
        for part in (contenders.full_pi5, *light.PARTS, *bridge_alone.PARTS, *timecode.PARTS, *nodes.PARTS)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="the length of one trial")
    parser.add_argument("--only", choices=["compare", "networks", *parts])
    parser.add_argument("--plot", type=Path, help="draw the comparison into this PNG file")
    args = parser.parse_args()
    if args.only in (None, "networks"):
        print(*networks.table(), sep="\n", end="\n\n", flush=True)
    if args.only == "networks":
        return
    if not (lan.available() and shutil.which("olad") and shutil.which("valgrind")):
        sys.exit("the benchmark needs root, iproute2, valgrind and Debian's ola")
    with tempfile.TemporaryDirectory() as scratch, lan.Lan() as network:
        if args.only in (None, "compare"):
            results = contenders.compare(Path(scratch), network, args.seconds)
            print(
                "| Desk | Contender | fps | Torn | Median delay, ms | 99th percentile, ms | CPU | MB |\n"
                + "|---" * 8
                + "|"
            )
            for (desk, name), row in results.items():
                cells = ["-" if row[key] is None else form.format(row[key]) for key, form in _COLUMNS.items()]
                print("|", " | ".join([desk, name, *cells]), "|", flush=True)
            if args.plot:
                plot(results, args.plot)
        print("\n| What | Result |\n|---|---|")
        for name, part in parts.items():
            if args.only in (None, name):
                for what, result in part(Path(scratch, name), network, args.seconds):
                    print(f"| {what} | {result} |", flush=True)


if __name__ == "__main__":
    main()
