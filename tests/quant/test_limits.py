"""Each check, just inside and just outside its limit. The limits here are typed from the standards."""

import numpy as np
import pytest

from quant.rules import holds
from tests.peak_tables import RT, AreaTable

HRMS, MSMS, AFS = "gb5009.205-hrms", "gb5009.205-msms", "gbt43968-as"
TCDD, LABEL, TCDF = "2,3,7,8-TCDD", "13C-2,3,7,8-TCDD", "2,3,7,8-TCDF"
LEAD, DCB = "tetraethyl lead", "1,2-dichlorobenzene-d4"
DFTPP = {
    51: 45,
    68: 0.3,
    69: 50,
    70: 0.3,
    127: 50,
    197: 0.3,
    198: 100,
    199: 7,
    275: 20,
    365: 2,
    441: 9,
    442: 60,
    443: 12,
}


def sample(**how):
    """A calibrated batch with one more run, X, whose settings are functions of the tested value."""
    return lambda table, x: table.calibrate().run("X", **{key: f(x) if callable(f) else f for key, f in how.items()})


def spread(name, amounts):
    """Response factors of 1 + x and 1 − x at the first two levels: RSD = x √(2 / (n − 1))."""
    return lambda table, x: table.calibrate(
        CS1={"area": {name: 1000 * amounts[0] * (1 + x)}}, CS2={"area": {name: 1000 * amounts[1] * (1 - x)}}
    )


def paired(name, kind, first, second, **sheet):
    return lambda table, x: (
        table.calibrate().run("P", area={name: first}).run("X", kind, parent="P", area={name: second(x)}, **sheet)
    )


def tune(mz):
    def build(table, x):
        spectrum = np.zeros(500)
        spectrum[list(DFTPP)] = list(DFTPP.values())
        spectrum[mz] = x
        return table.run("X", "tune", cells={"spectrum": spectrum})

    return build


def lock(table, x):
    cells = {"lock_mz": [330.9792], "lock_deviation": [x], "lock_at": [RT], "lock_start": [0], "lock_end": [2 * RT]}
    return table.run("X", cells=cells)


def scattered_times(table, x):
    """Calibration times of ±2 s and three on time: s = √2."""
    return table.calibrate(CS1={"rt": {LEAD: RT + 2}}, CS2={"rt": {LEAD: RT - 2}}).run(
        "X", area={LEAD: 1000}, rt={LEAD: RT + x}
    )


def later(kind):
    return lambda table, x: table.run(
        "T", kind, "CS3" if kind == "check" else "", hours=0, cells={"spectrum": np.ones(500)}
    ).run("X", hours=x)


def additions(table, x, levels=("CS1", "CS2", "CS3", "CS4")):
    table.calibrate().run("X", area={"DMA": 10000})
    for level, added in zip(levels, (5, 10, 20, 50), strict=False):
        table.run(level + "+", "addition", level, parent="X", area={"DMA": 10000 + 1000 * added + x * (level == "CS3")})
    return table


def many(kind):
    def build(table, x):
        for i in range(x):
            table.run(f"S{i}")
        return table.run(
            "Q", kind, "CS3" if kind == "check" else "", parent="S0" if kind in ("duplicate", "spike") else "", spike=1
        )

    return build


def with_level(level, name, area):
    return lambda table, x: table.calibrate(**{level: None}).run("X", "calibration", level, area={name: area * x})


def blank_beside(name, area):
    return lambda table, x: table.calibrate().run("X", "blank", area={name: x}).run("S", area={name: area})


def two_blanks(table, x):
    return table.calibrate().run("S", area={"DMA": 22000}).run("X", "blank", area={"DMA": x}).run("B", "blank")


def pool(values):
    def build(table, x):
        table.calibrate()
        for value in values(x):
            table.run("X", "check", area={"DMA": 100 * value})
        return table

    return build


PFOA = {"PFOA": 10000}
# method, rule, compound (None for any), how to build the batch, then pairs of values that pass and fail.
CASES = [
    ("hj1334", "ion_ratio", "PFOA", sample(ions=lambda x: {"PFOA": (10000, 100 * x)}), (80, 80.1), (20, 19.9)),
    ("hj1334", "retention_label", "PFOA", sample(area=PFOA, rt=lambda x: {"PFOA": RT + x}), (6, 6.1), (-6, -6.1)),
    ("hj1334", "blank", "PFOS", sample(kind="blank", area=lambda x: {"PFOS": 2000 * x}), (0.399, 0.4)),
    ("hj1334", "calibration_rsd", "PFOA", spread("PFOA", (2, 5)), (0.316, 0.317)),
    ("hj1334", "calibration_rsd", "13C4-PFOS", spread("13C4-PFOS", (10, 10)), (0.316, 0.317)),
    ("hj1334", "calibration_check", "PFOA", sample(kind="check", level="CS4", area=lambda x: {"PFOA": 200 * x}), (120, 120.1), (80, 79.9)),
    ("hj1334", "duplicate", "PFOA", paired("PFOA", "duplicate", 7000, float), (13000, 13010)),
    ("hj1334", "spike", "PFOA", paired("PFOA", "spike", 7000, lambda x: 7000 + 200 * x, spike=10), (130, 130.1), (70, 69.9)),
    ("hj1334", "recovery", "13C4-PFOS", sample(area=lambda x: {"13C4-PFOS": 100 * x}), (150, 150.1), (40, 39.9)),
    ("hj1334", "range", "PFOA", sample(area=lambda x: {"PFOA": 1000 * x}), (100, 100.1)),
    *[("hj1334", "frequency", kind, many(kind), (20, 21)) for kind in ("blank", "check", "duplicate", "spike")],
    (HRMS, "ion_ratio", TCDD, sample(ions=lambda x: {TCDD: (10000 * x, 10000)}), (0.89, 0.891), (0.65, 0.649)),
    (HRMS, "ion_ratio", LABEL, sample(ions=lambda x: {LABEL: (50000 * x, 50000)}), (0.89, 0.891)),
    (HRMS, "ion_apex", TCDD, sample(area={TCDD: 9000}, rt=lambda x: {TCDD: (RT, RT + x)}), (2, 2.1)),
    (HRMS, "snr", LABEL, sample(ions={LABEL: (77000, 100000)}, cells=lambda x: {"noise": {LABEL: 15400 / x}}), (3, 2.99)),
    (HRMS, "retention_label", TCDD, sample(area={TCDD: 9000}, rt=lambda x: {TCDD: RT + x}), (3, 3.1), (-1, -1.1)),
    (HRMS, "retention", "OCDF", sample(area={"OCDF": 9000}, rt=lambda x: {"OCDF": RT + x}), (1.99, 2.01)),
    (HRMS, "retention", LABEL, sample(rt=lambda x: {LABEL: RT + x}), (-4.99, -5.01)),
    (HRMS, "interference", TCDF, sample(area={TCDF: 9000}, cells=lambda x: {"interference_snr": {TCDF: x}}), (2.9, 3)),
    (HRMS, "lock_mass", "", lock, (20, 20.1), (-20, -20.1)),
    (HRMS, "recovery", LABEL, sample(area=lambda x: {LABEL: 1000 * x}), (130, 130.1), (50, 49.9)),
    (HRMS, "recovery", "13C-OCDD", sample(area=lambda x: {"13C-OCDD": 2000 * x}), (140, 140.1), (40, 39.9)),
    (HRMS, "calibration_rsd", TCDD, spread(TCDD, (0.5, 2)), (0.282, 0.284)),
    (HRMS, "calibration_rsd", "OCDF", spread("OCDF", (5, 20)), (0.494, 0.496)),
    (HRMS, "calibration_rsd", LABEL, spread(LABEL, (100, 100)), (0.494, 0.496)),
    (HRMS, "valley", TCDD, sample(kind="resolution", ions={TCDD: (500, 650)}, cells=lambda x: {"valley_height": {TCDD: x}}), (25, 25.1)),
    (HRMS, "sensitivity", TCDD, sample(kind="sensitivity", level="CSL", ions=lambda x: {TCDD: (x / 200, x / 154)}), (10, 9.9)),
    (HRMS, "blank", TCDD, sample(kind="blank", ions=lambda x: {TCDD: (x / 200, x / 154)}), (3, 3.1)),
    (HRMS, "solvent", "OCDD", sample(kind="solvent", ions=lambda x: {"OCDD": (x / 200, x / 178)}), (3, 3.1)),
    (HRMS, "resolving_power", "", sample(resolving_power=float), (10000, 9999)),
    # UB TEQs of 20.547 and 0.547 + x / 5000 differ by 15 % RSD at x = 124,380.
    (HRMS, "duplicate", "", paired(TCDD, "duplicate", 100000, float), (124300, 124450)),
    (MSMS, "ion_ratio", TCDD, sample(ions=lambda x: {TCDD: (20000, 100 * x)}), (115, 115.1), (85, 84.9)),
    (MSMS, "sensitivity", TCDD, sample(kind="sensitivity", level="CSL", area=lambda x: {TCDD: 2.5 * x}), (129.9, 130), (70.1, 70)),
    (MSMS, "blank", TCDD, sample(kind="blank", area=lambda x: {TCDD: 5000 * x}), (0.008, 0.0081)),
    (MSMS, "recovery", "13C-1,2,3,4,7,8,9-HpCDF", sample(area=lambda x: {"13C-1,2,3,4,7,8,9-HpCDF": 1000 * x}), (40, 39.9)),
    ("hj1270", "ion_ratio", "BDE 209", sample(ions=lambda x: {"BDE 209": (1e6 * x, 1e6)}), (0.94, 0.941), (0.70, 0.699)),
    ("hj1270", "retention", "BDE 7", sample(area={"BDE 7": 90000}, rt=lambda x: {"BDE 7": RT + x}), (29.9, 30.1), (-29.9, -30.1)),
    ("hj1270", "recovery", "BDE 15L", sample(area=lambda x: {"BDE 15L": 500 * x}, aliquot_pct=50), (100, 100.1), (11, 10.9)),
    ("hj1270", "recovery", "BDE 197L", sample(area=lambda x: {"BDE 197L": 2000 * x}), (204, 204.1), (28, 27.9)),
    ("hj1270", "calibration_check", "BDE 47L", sample(kind="check", level="CS3", area=lambda x: {"BDE 47L": 1000 * x}), (130, 130.1), (70, 69.9)),
    ("hj1270", "blank", "BDE 47", sample(kind="field_blank", area=lambda x: {"BDE 47": 50000 * x}), (0.36, 0.361)),
    ("hj1270", "duplicate", "", paired("BDE 47", "duplicate", 30000, float), (70000, 70100)),
    ("hj1270", "calibration_levels", "BDE 47", lambda table, x: table.calibrate(CS5={} if x == 5 else None), (5, 4)),
    ("hj1270", "resolving_power", "", sample(resolving_power=float), (8001, 8000)),
    ("hj1270", "dynamic_resolving_power", "", sample(dynamic_resolving_power=float), (6000, 5999)),
    ("hj1270", "flow_deviation_pct", "", sample(flow_deviation_pct=float), (10, 10.1), (-10, -10.1)),
    ("hj1270", "frequency", "field_blank", many("field_blank"), (10, 11)),
    ("hj959", "ion_ratio", LEAD, sample(ions=lambda x: {LEAD: (1000, 500, 2.5 * x)}), (130, 130.1), (70, 69.9)),
    ("hj959", "retention", LEAD, scattered_times, (4.24, 4.25), (-4.24, -4.25)),
    ("hj959", "retention", LEAD, sample(area={LEAD: 1000}, rt=lambda x: {LEAD: RT + x}), (1, 1.01)),
    ("hj959", "internal_standard", DCB, sample(area=lambda x: {DCB: 20 * x}), (200, 200.1), (50, 49.9)),
    ("hj959", "internal_standard_retention", DCB, sample(rt=lambda x: {DCB: RT + x}), (20, 20.1), (-20, -20.1)),
    ("hj959", "duplicate", LEAD, paired(LEAD, "duplicate", 700, float), (1299, 1300)),
    ("hj959", "spike", LEAD, paired(LEAD, "spike", 700, lambda x: 700 + 40 * x, spike=4), (125, 125.1), (65, 64.9)),
    ("hj959", "blank", LEAD, sample(kind="blank", area=lambda x: {LEAD: 1000 * x}), (0.0199, 0.02)),
    ("hj959", "frequency", "last run of type tune", later("tune"), (24, 24.1)),
    ("hj959", "frequency", "last run of type check", later("check"), (24, 24.1)),
    *[("hj959", "tune", "", tune(mz), *pairs) for mz, pairs in {
        51: [(30, 29.9), (60, 60.1)], 68: [(0.99, 1)], 70: [(0.99, 1)], 127: [(40, 39.9), (60, 60.1)], 197: [(0.99, 1)],
        199: [(5, 4.9), (9, 9.1)], 275: [(10, 9.9), (30, 30.1)], 365: [(1.01, 1)], 441: [(11.9, 12), (0.1, 0)],
        443: [(10.2, 10.1), (13.8, 13.9)], 77: [(100, 100.1)],
    }.items()],
    # The defaults of every method. A first level of x against four true ones has a mean RRF of (4 + x) / 5.
    ("hj959", "calibration_accuracy", LEAD, with_level("CS1", LEAD, 100), (1.405, 1.406), (0.652, 0.651)),
    ("hj1334", "calibration_levels", "PFOA", lambda table, x: table.calibrate(CS6=None, CS5={} if x == 5 else None), (5, 4)),
    (HRMS, "calibration_levels", TCDD, lambda table, x: table.calibrate(CS5={} if x == 5 else None), (5, 4)),
    # 2 (9 − 7) / (9 + 7) is 25 %.
    ("hj1334", "calibration_replicate", "PFOA", sample(kind="calibration", level="CS3", area=lambda x: {"PFOA": 10000 * x / 7}), (9, 9.01)),
    (HRMS, "blank_share", "OCDD", blank_beside("OCDD", 100000), (10000, 10010)),
    (AFS, "blank_subtracted", "DMA", blank_beside("DMA", 20000), (9999, 10010)),
    # Blanks of 0 and x take x / 2 from 22000, which is 10 % of what remains at x = 4000.
    (AFS, "blank_agreement", "DMA", two_blanks, (3999, 4001)),
    # Two values have an RSD of 20 % when one is 1.3294 times the other.
    (HRMS, "duplicate_detected", "", paired(TCDD, "duplicate", 1000, float), (1329, 1330)),
    (AFS, "pool_cv", "DMA", pool(lambda x: (100 - x, 100 + x, 100)), (29.9, 30.1)),
    (AFS, "pool_drift", "DMA", pool(lambda x: (100 - x / 2, 100, 100 + x / 2)), (29.9, 30.1), (-29.9, -30.1)),
    (AFS, "retention", "DMA", sample(area={"DMA": 9000}, rt=lambda x: {"DMA": RT + x}), (49.9, 50.1), (-49.9, -50.1)),
    # By numpy.corrcoef, r passes 0.99 between these two responses.
    (AFS, "calibration_r", "DMA", lambda table, x: table.calibrate(CS3={"area": {"DMA": x}}), (33000, 33500)),
    (AFS, "calibration_levels", "DMA", lambda table, x: table.calibrate(CS0={} if x == 6 else None), (6, 5)),
    (AFS, "addition_r", "DMA", additions, (6200, 6600)),
    (AFS, "addition_points", "DMA", lambda table, x: additions(table, 0, ("CS1", "CS2", "CS3", "CS4")[: x - 1]), (5, 4)),
    (AFS, "reference", "DMA", sample(kind="reference", level="CS1", area=lambda x: {"DMA": 2500 * x}), (119.9, 120.1), (80.1, 79.9)),
]  # fmt: skip


@pytest.mark.parametrize(
    ("method", "rule", "which", "build", "x", "expected"),
    [
        pytest.param(method, rule, which, build, x, expected, id=f"{method} {rule} {which} {x}")
        for method, rule, which, build, *pairs in CASES
        for pair in pairs
        for x, expected in zip(pair, ("pass", "fail"), strict=True)
    ],
)
def test_limit(method, rule, which, build, x, expected):
    rows = build(AreaTable(method), x).evaluate().checks(rule=rule)
    own = [
        row for row in rows if (row["note"].endswith(f" {which}") if rule == "frequency" else row["compound"] == which)
    ]
    statuses = {row["status"] for row in own if row["sample"] in ("X", "")}
    assert statuses == {"pass"} if expected == "pass" else "fail" in statuses


@pytest.mark.parametrize(("noise", "status"), [(2.0, "pass"), (2.1, "fail")])
def test_baseline_is_judged_only_against_the_labs_limit(tmp_path, noise, status):
    (tmp_path / "m.toml").write_text(f'extends = "{AFS}"\nchecks.baseline_noise.high = 2')
    found = (
        AreaTable(tmp_path / "m.toml")
        .run("B", "blank", cells={"baseline_noise": noise, "baseline_drift": 9.0})
        .evaluate()
    )
    assert (found.check(rule="baseline_noise")["status"], found.check(rule="baseline_noise")["clause"]) == (
        status,
        "lab",
    )
    assert (found.check(rule="baseline_drift")["status"], found.check(rule="baseline_drift")["value"]) == (
        "not_evaluated",
        9,
    )


@pytest.mark.parametrize(("area", "status"), [(1190, "pass"), (1230, "fail")])
def test_each_level_is_back_calculated(tmp_path, area, status):
    (tmp_path / "m.toml").write_text(
        'extends = "shared/general"\ncompounds.A.levels = {CS1 = 1, CS2 = 100, CS3 = 200}\ncalibration.model ='
        ' "mean_rrf"'
    )
    # The factors 1190, 905 and 905 have a mean of 1000.
    rest = (3000 - area) / 2
    found = AreaTable(tmp_path / "m.toml").calibrate(
        CS1={"area": {"A": area}}, CS2={"area": {"A": 100 * rest}}, CS3={"area": {"A": 200 * rest}}
    )
    assert found.evaluate().check(rule="calibration_accuracy", sample="CS1")["status"] == status


def test_binary_rounding_does_not_carry_a_value_over_its_limit():
    assert holds(0.1 + 0.2, None, 0.3)
    assert not holds(0.7 - 0.4, None, 0.3, strict=True)
