"""Each numbered equation of the five standards, against a value worked out by hand."""

import pytest
from pytest import approx

from quant import validation
from tests.peak_tables import AreaTable

TCDD, LABEL, SYRINGE = "2,3,7,8-TCDD", "13C-2,3,7,8-TCDD", "13C-1,2,3,4-TCDD"
LEAD, DCB = "tetraethyl lead", "1,2-dichlorobenzene-d4"


@pytest.fixture
def pfas(tmp_path):
    (tmp_path / "m.toml").write_text('extends = "hj1334"\ncompounds.PFOS.acid_factor = 0.93')
    # CS1: PFOS RRF = 2600/10000 × 10/2 = 1.3, label RRF = 10000/6250 × 10/10 = 1.6. The five other levels give 1.
    return AreaTable(tmp_path / "m.toml").calibrate(CS1={"area": {"PFOS": 2600, "13C2-PFOA": 6250}})


def test_hj1334_eq_1_to_4_mean_rrfs(pfas):
    calibration = pfas.evaluate().calibration
    assert calibration.mean_rrf["PFOS"] == approx(6.3 / 6)
    assert calibration.mean_rrf["13C4-PFOS"] == approx(6.6 / 6)


def test_hj1334_eq_5_6_abundance_against_the_nearest_standard():
    table = AreaTable("hj1334").calibrate(CS4={"ions": {"PFOA": (20000, 4000)}}).run("S", ions={"PFOA": (22000, 9900)})
    assert table.evaluate().check(sample="S", check="ion_ratio")["value"] == approx(45 - 20)


def test_hj1334_eq_7_8_label_recovery(pfas):
    found = pfas.run("S", area={"13C4-PFOS": 6600, "13C2-PFOA": 8000}, final_volume_ml=0.5).evaluate()
    # 6600/8000 × 20 ng/mL / 1.1 = 15 ng/mL; × 0.5 mL = 7.5 ng of 10.
    assert found.check(sample="S", check="recovery", compound="13C4-PFOS")["value"] == approx(75)


def test_hj1334_eq_9_10_11_soil_and_sediment(pfas):
    area = {"PFOS": 12600, "13C4-PFOS": 6000}  # 2.1 × 10 / 1.05 = 20 ng/mL, whatever the recovery.
    pfas.run("soil", area=area, mass_g=2.5, dry_matter_pct=80).run(
        "mud", area=area, dry_matter_pct=None, moisture_pct=60
    )
    found = pfas.evaluate()
    assert found.result("soil", "PFOS")["value"] == approx(9.3)  # 20 / (2.5 × 0.8) × 0.93
    assert found.result("mud", "PFOS")["value"] == approx(23.25)  # 20 / (2 × 0.4) × 0.93
    assert found.result("mud", "PFOS")["reported"] == "23.2"


@pytest.fixture
def air():
    # CS2: BDE 47 RRF = 7500/100000 × 100/5 = 1.5, label RRF = 100000/50000 = 2. The four other levels give 1.
    table = AreaTable("hj1270").calibrate(CS2={"area": {"BDE 47": 7500, "BDE 79L": 50000}})
    return table.run(
        "S", area={"BDE 47": 9900, "BDE 47L": 30000, "BDE 79L": 80000}, air_m3=300, aliquot_pct=50
    ).evaluate()


def test_hj1270_eq_1_to_4_mean_rrfs(air):
    assert air.calibration.mean_rrf["BDE 47"] == approx(1.1)
    assert air.calibration.mean_rrf["BDE 47L"] == approx(1.2)


def test_hj1270_eq_5_6_concentration(air):
    assert air.result("S", "BDE 47")["value"] == approx(2.0)  # 9900/30000 × 2000 pg / 1.1 = 600 pg, in 300 m³
    assert air.result("S", "BDE 47")["reported"] == "2.0"


def test_hj1270_eq_7_8_recovery_with_the_aliquot(air):
    # 30000/80000 × 2000 pg / 1.2 = 625 pg, of the 1000 pg that were cleaned up.
    assert air.check(sample="S", check="recovery", compound="BDE 47L")["value"] == approx(62.5)


def test_hj959_eq_1_2_3_5_mean_rrf():
    table = AreaTable("hj959").calibrate(CS1={"area": {LEAD: 120}}, CS5={"area": {LEAD: 8000}})
    found = table.run("S", area={LEAD: 2400, DCB: 1600}, dilution=10).evaluate()
    # RRFs 1.2, 1, 1, 1, 0.8: mean 1, s = √0.02.
    assert found.calibration.mean_rrf[LEAD] == approx(1)
    assert found.calibration.rsd_pct[LEAD] == approx(14.1421, abs=1e-4)
    assert found.result("S", LEAD)["value"] == approx(30)  # 2400 × 2 × 10 / (1600 × 1)


def test_hj959_eq_4_curve_serves_when_the_rrf_fails():
    areas = {"CS1": 300, "CS2": 700, "CS3": 2200, "CS4": 5200, "CS5": 10200}  # 1000 c + 200
    table = AreaTable("hj959").calibrate(**{level: {"area": {LEAD: area}} for level, area in areas.items()})
    found = table.run("S", area={LEAD: 3200}, dilution=2).evaluate()
    assert found.calibration.model[LEAD] == "linear"
    assert found.result("S", LEAD)["value"] == approx(6)
    assert not found.checks(check="calibration", status="fail")


@pytest.fixture(params=["gb5009.205-hrms", "gb5009.205-msms"], ids=["eq 3 to 9", "eq 13 to 19"])
def food(request):
    # CS3: RRF = 15000 (both ions) × 100 / (100000 × 10) = 1.5; RF(OCDF) = 200000 × 200 / (200000 × 100) = 2;
    # RF(label) = 100000 × 100 / (80000 × 100) = 1.25. The four other levels give 1.
    table = AreaTable(request.param).calibrate(CS3={"area": {TCDD: 15000, "OCDF": 200000, SYRINGE: 80000}})
    area = {TCDD: 2310, LABEL: 63000, SYRINGE: 75000, "OCDF": 36000, "13C-OCDD": 150000, "PCB 126": 50000}
    return table.run("S", area=area, flask_g=101.2, flask_with_fat_g=106.2).evaluate()


def test_gb5009_response_factors(food):
    assert [food.calibration.mean_rrf[name] for name in (TCDD, "OCDF", LABEL)] == approx([1.1, 1.2, 1.05])


def test_gb5009_contents(food):
    assert food.result("S", TCDD)["value"] == approx(2 / 3)  # 2310 × 1 × 1000 / (63000 × 1.1 × 50)
    assert food.result("S", "OCDF")["value"] == approx(8)  # 36000 × 2 × 1000 / (150000 × 1.2 × 50)
    assert food.result("S", TCDD)["reported"] == "0.667"


def test_gb5009_label_recovery(food):
    assert food.check(sample="S", check="recovery", compound=LABEL)["value"] == approx(80)  # 63000 / (75000 × 1.05)


def test_gb5009_eq_10_11_12_teq(food):
    teqs = [food.result("S", f"TEQ {group} LB")["value"] for group in ("PCDD/F", "DL-PCB", "total")]
    assert teqs == approx([0.669067, 1.0, 1.669067], abs=1e-6)  # 2/3 + 8 × 0.0003; 10 × 0.1


def test_gb5009_eq_1_fat(food):
    teq = food.result("S", "TEQ total LB")
    assert (teq["fat_pct"], teq["reported_fat"]) == (approx(10), "16.7")  # 5 g of 50


def test_gb5009_eq_2_valley():
    table = AreaTable("gb5009.205-hrms").run(
        "R", "resolution", ions={TCDD: (4000, 5000)}, cells={"valley_height": {TCDD: 120}}
    )
    assert table.evaluate().check(check="valley", compound=TCDD)["value"] == approx(15)  # 120 / 800


def test_gbt43968_eq_1_2_3_line_blank_and_basis():
    levels = {"CS0": 0, "CS1": 5, "CS2": 10, "CS3": 20, "CS4": 50, "CS5": 100}
    table = AreaTable("gbt43968-as").calibrate(
        **{level: {"area": {"DMA": 40 * c + 100}} for level, c in levels.items()}
    )
    table.run("B", "blank", area={"DMA": 180}, mass_g=None)  # 2 µg/L, under the lowest standard.
    table.run("solid", area={"DMA": 1380}, mass_g=0.5, dilution=5)  # 32 µg/L
    found = table.run("liquid", area={"DMA": 1380}, mass_g=None, volume_ml=4).evaluate()
    assert [found.result(name, "DMA")["value"] for name in ("B", "solid", "liquid")] == approx([2, 6, 0.15])
    assert [found.result(name, "DMA")["unit"] for name in ("B", "solid", "liquid")] == ["µg/L", "mg/kg", "mg/L"]


def test_gbt43968_standard_addition_corrects_suppression():
    table = AreaTable("gbt43968-as").calibrate().run("S", area={"DMA": 7200})
    for level, area in {"CS1": 10200, "CS2": 13200, "CS3": 19200, "CS4": 37200}.items():  # 600 × (12 + added)
        table.run(level + "+", "addition", level, parent="S", area={"DMA": area})
    assert table.evaluate().result("S", "DMA")["value"] == approx(0.24)


def test_gbt43968_eq_4_5_precision():
    # Deviations 0, ±0.1, ±0.2, ±0.3: their squares add up to 0.28.
    found = validation.precision([5, 5.1, 4.9, 5.2, 4.8, 5.3, 4.7])
    assert (found["s"], found["rsd_pct"]) == approx((0.216025, 4.32049), abs=1e-5)


def test_gbt43968_eq_6_recovery():
    table = AreaTable("gbt43968-as").calibrate().run("S", area={"DMA": 10000})
    found = table.run("MS", "spike", parent="S", area={"DMA": 28000}, spike=0.4).evaluate()
    assert found.check(check="spike", compound="DMA")["value"] == approx(90)  # (0.56 − 0.2) / 0.4
