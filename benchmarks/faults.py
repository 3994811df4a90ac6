"""Planted faults in synthetic batches of every method: python -m benchmarks.faults [ROUNDS [FIRST_SEED]]"""

import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from data.synthetic.faults import FAULTS, INVISIBLE, Scene
from pipeline import run_batch
from pipeline.methods.builtin import builtin_names
from pipeline.text.csvfile import read_csv

NO_FAULT = "no fault"
_TOLERANCE, _SIZES = 0.25, (1.3, 6)
_NOTICES = {"", "below_lod", "below_loq", "below_range", "fitted", "mean"}


def trial(method: str, kind: str, seed: int) -> Counter[str]:
    """The samples' results for single compounds, counted as right or wrong, and as flagged or not."""
    scene = Scene.clean(method, seed)
    if kind != NO_FAULT:
        plant, suits = FAULTS[kind]
        if not suits(scene):
            return Counter()
        plant(scene, float(np.exp(scene.simulator.random.uniform(*np.log(_SIZES)))))
    with tempfile.TemporaryDirectory() as scratch:
        run_batch(scene.write(Path(scratch, "batch")), Path(scratch, "out"), report=False, workers=1)
        results = read_csv(Path(scratch, "out/results.csv"))
    counts: Counter[str] = Counter()
    for row in (row for row in results if row["sample"] in scene.truth and row["compound"] in scene.simulator.targets):
        truth = scene.truth[row["sample"]].get(row["compound"], 0)
        found = float(row["value"]) if row["detected"] == "true" else 0
        # A non-detect is right for any content under its limit.
        right = abs(found - truth) <= _TOLERANCE * truth or (not found and truth < float(row["lod"] or 0))
        flagged = not set(row["flags"].split(";")) <= _NOTICES
        counts[f"{'right' if right else 'wrong'}, {'flagged' if flagged else 'silent'}"] += 1
    return counts


def main(rounds: int = 2, first_seed: int = 0) -> None:
    jobs = [(method, kind) for _ in range(rounds) for method in builtin_names() for kind in (NO_FAULT, *FAULTS)]
    by_kind: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(trial, *zip(*jobs, strict=True), range(first_seed, first_seed + len(jobs)))
        for (_, kind), counts in zip(jobs, outcomes, strict=True):
            by_kind[kind] += counts + Counter(batches=bool(counts), leaking=bool(counts["wrong, silent"]))
    columns = ("batches", "right, silent", "right, flagged", "wrong, flagged", "wrong, silent")
    print("| fault |", " | ".join(columns), "|\n|" + " --- |" * 6)
    for kind, counts in by_kind.items():
        print(f"| {kind} |", " | ".join(str(counts[column]) for column in columns), "|")
    clean, faulty = by_kind.pop(NO_FAULT), sum(by_kind.values(), Counter[str]())
    wrong, results = faulty["wrong, flagged"] + faulty["wrong, silent"], sum(clean[name] for name in columns[1:])
    print(f"\nUnflagged, of the {wrong} results that a fault moved by over 25 %: {faulty['wrong, silent'] / wrong:.1%}")
    print(f"Batches with such a result: {faulty['leaking']} of {faulty['batches']}")
    print(f"Warned, of {results} with no fault: {(clean['right, flagged'] + clean['wrong, flagged']) / results:.1%}")
    print("Left out, because no file shows them:", *INVISIBLE, sep="\n- ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
