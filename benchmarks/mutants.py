"""`make mutants`: plants small bugs, one at a time in a copy of the tree, and counts those that the tests catch."""

import argparse
import ast
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

AREAS = {  # the code under bridge/, and its tests under tests/
    "show": ("show", "show status/test_light.py render/test_colour.py"),
    "recordings": ("recordings runtime/playing", "recordings runtime show end_to_end/test_recordings.py"),
    "editing": ("patch/editing runtime/editing", "patch/test_edit*.py runtime web/test_patch_api.py"),
    "web server": ("web runtime/page", "web end_to_end/test_recordings.py end_to_end/test_history.py"),
}
PAIRS = ("==", "!="), ("<", ">="), (">", "<="), ("is", "is not"), ("in", "not in"), ("and", "or"), ("+", "-")
# A mutant has only loopback, bounded memory and a read-only root file system, and none of its processes outlives it.
UNSHARE = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"]
CONFINE = """ip link set lo up && mount -t tmpfs run /run && mount --bind "$0" "$0" && mount -o remount,bind,ro / &&
ulimit -d 2000000 && cd "$0" && mkdir tmp && TMPDIR="$0/tmp" PYTHONPATH="$0" "$@" """


def operator(sign):
    node = ast.parse(f"a {sign} b").body[0].value
    return node.ops[0] if isinstance(node, ast.Compare) else node.op


OPPOSITE = {type(operator(one)): operator(other) for pair in PAIRS for one, other in (pair, pair[::-1])}


def files(top, patterns):
    found = [path for pattern in patterns.split() for path in top.glob(pattern)]
    return sorted(file for path in found for file in (path.glob("*.py") if path.is_dir() else [path]))


def changes(node, in_function=False):
    """Yields nodes, each with one to put in its place."""
    if isinstance(node, ast.Assert | ast.JoinedStr) or ast.unparse(node).startswith(("log.", "logging.", "if TYPE_")):
        return
    match node:
        case ast.Compare():
            for at, each in enumerate(node.ops):
                ops = [*node.ops[:at], OPPOSITE[type(each)], *node.ops[at + 1 :]]
                yield node, ast.Compare(node.left, ops, node.comparators)
        case ast.BoolOp() | ast.BinOp() | ast.AugAssign() if type(node.op) in OPPOSITE:
            yield node, type(node)(**vars(node) | {"op": OPPOSITE[type(node.op)]})
        case ast.UnaryOp(op=ast.Not()):
            yield node, node.operand
        case ast.Constant(value=bool()):
            yield node, ast.Constant(not node.value)
    is_assignment = in_function and isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign)  # others fail to load
    is_call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call | ast.Await)
    if is_assignment or is_call or isinstance(node, ast.Raise):
        yield node, ast.Pass()
    for child in () if isinstance(node, ast.Raise) else ast.iter_child_nodes(node):
        yield from changes(child, in_function or isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef))


def planted(source, old, new):
    lines, text = source.encode().splitlines(keepends=True), ast.unparse(new)
    before = b"".join(lines[: old.lineno - 1]) + lines[old.lineno - 1][: old.col_offset]
    after = lines[old.end_lineno - 1][old.end_col_offset :] + b"".join(lines[old.end_lineno :])
    return before.decode() + (f"({text})" if isinstance(new, ast.expr) else text) + after.decode()


def run(tree, tests, timeout_s, edits):
    """Returns the seconds that each file of tests took, or None if one failed or time ran out."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(tree, folder, dirs_exist_ok=True)
        for path, text in edits.items():
            Path(folder, path).write_text(text)
        flags = "-x", "--assert=plain", "--junitxml=times.xml", "-o", "junit_family=xunit1"
        pytest = [sys.executable, "-m", "pytest", *flags, *tests]
        command = ["timeout", "--signal=KILL", str(timeout_s), *UNSHARE, "sh", "-c", CONFINE, folder, *pytest]
        if subprocess.run(command, capture_output=True).returncode:
            return None
        seconds = Counter()
        for case in ElementTree.parse(Path(folder, "times.xml")).iter("testcase"):
            seconds[case.get("file")] += float(case.get("time"))
        return seconds


def measure(tree, area, count, seed, pool):
    code, tests = AREAS[area]
    tests = [str(each.relative_to(tree)) for each in files(tree / "tests", tests) if each.name.startswith("test_")]
    halves = list(pool.map(partial(run, tree, timeout_s=600, edits={}), (tests[::2], tests[1::2])))
    if None in halves:
        sys.exit(f"{area}: the tests fail with nothing planted, or namespaces cannot be made here")
    seconds = sum(halves, Counter())
    tests.sort(key=seconds.__getitem__)
    paths = [each for each in files(tree / "bridge", code) if each.name != "announce.py"]
    possible = [(path, *change) for path in paths for change in changes(ast.parse(path.read_text()))]
    drawn = random.Random(f"{seed} {area}").sample(possible, min(count, len(possible)))
    edits = [{path.relative_to(tree): planted(path.read_text(), old, new)} for path, old, new in drawn]
    results = pool.map(partial(run, tree, tests, 20 + 2 * seconds.total()), edits)
    caught = len(drawn)
    for (path, old, new), result in zip(drawn, results, strict=True):
        if result is not None:
            caught -= 1
            print(f"Survives: {path.relative_to(tree)}:{old.lineno}: {ast.unparse(old)} -> {ast.unparse(new)}")
    print(f"{area}: {caught} of {len(drawn)} caught ({caught / len(drawn):.0%}), of {len(possible)} possible")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=40, help="shared evenly among the areas")
    parser.add_argument("--area", choices=AREAS, action="append")
    args = parser.parse_args()
    areas = args.area or AREAS
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        tree = Path(folder, "tree")  # so that work may go on meanwhile
        shutil.copytree(Path(__file__).parents[1], tree, ignore=shutil.ignore_patterns(".*", "build", "dist"))
        for area in areas:
            measure(tree, area, max(args.count // len(areas), 1), args.seed, pool)


if __name__ == "__main__":
    main()
