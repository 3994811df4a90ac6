"""Writes the synthetic fixture batches and the demo batch: python -m data.make_fixtures

Golden outputs are written only by `tracequant regress data/fixtures --update`.
"""

from pathlib import Path

from data.synthetic.batches import Simulator, Vial

FIXTURES = Path(__file__).parent / "fixtures"
DEMO = Path(__file__).parents[1] / "pipeline" / "demo"
METHODS = ("gb5009.205-hrms", "gb5009.205-msms", "gbt43968-as", "hj1270", "hj1334", "hj959")
# Branched PFOS elutes just before the linear isomer, and must not be counted.
BRANCHED = [("PFOS", -13.0, 1.5), ("PFOS", -20.0, 0.7)]


def fixture(name: str) -> tuple[Simulator, list[Vial]]:
    """A clean batch, and a last sample with planted faults so that failed verdicts are held too."""
    simulator = Simulator(name, seed=2)
    vials, first = simulator.clean_batch(), simulator.targets[0]
    single_channel = len(simulator.specs[first].ions) == 1
    gain = {first: 8.0} if single_channel else {(first, 2): 2.2}
    lock_dip = simulator.targets[-1] if simulator.method.acquisition.lock_series else ""
    return simulator, [*vials, Vial("FAULTY", content=simulator.typical(), recovery=0.3, gain=gain, lock_dip=lock_dip)]


def main() -> None:
    for name in METHODS:
        simulator, vials = fixture(name)
        simulator.write(FIXTURES / name, vials, suffix=".mzML.gz")
    simulator = Simulator("hj1334", seed=3)
    vials = simulator.clean_batch()
    for vial in (vial for vial in vials if vial.content):
        vial.name, vial.extra = vial.name.replace("S-", "SOIL-", 1), BRANCHED
        vial.sheet |= {"parent": "SOIL-1"} if "parent" in vial.sheet else {}
    simulator.write(DEMO, vials)
    rows = [["compound", *simulator.levels, "added_ng"]]
    rows += [
        [name, *(f"{x:g}" for x in spec.levels.values()), f"{spec.added_ng:g}" if spec.added_ng else ""]
        for name, spec in simulator.specs.items()
    ]
    (DEMO / "standards.csv").write_text("".join(",".join(row) + "\n" for row in rows))


if __name__ == "__main__":
    main()
