"""Sheets and methods as labs really save them."""

import csv
import datetime
import io
import re
import tomllib

import openpyxl
import pytest

from pipeline import InputError, load_method, run_batch
from pipeline.methods.builtin import builtin_names
from pipeline.methods.spelling import respell
from pipeline.text.decoding import parse_number
from tests.support import ROOT, replace_in, result, rows, tables, tracequant

SAMPLES = (
    (ROOT / "pipeline/demo/samples.csv").read_text().replace("SOIL-2", "土壤-2").replace(",2,1,90", ",2.03,1,92.5")
)
STANDARDS = (
    "compound,CS1,CS2,CS3,CS4,CS5,CS6,added_ng\nPFOS,1.9,4.75,9.5,19,47.5,95,\n13C4-PFOS,10,10,10,10,10,10,10.5\n"
)
LIST = """compound,precursor_mz,product_mz,rt_min,internal_standard,unit
PFOS,499,80,6.7,13C4-PFOS,µg/L
13C4-PFOS,503,80,6.7,,
"""
CHINESE = {
    "file": "文件名",
    "sample,type": "样品编号,样品类型",
    "level": "浓度水平",
    "mass_g": "取样量(g)",
    "final_volume_ml": "定容体积",
    "dry_matter_pct": "干物质含量(%)",
    "parent,spike": "原样编号,加标量",
    ",calibration,": ",标准,",
    ",check,": ",连续校准,",
    ",blank,": ",空白,",
    ",sample,": ",样品,",
    ",duplicate,": ",平行样,",
    ",spike,": ",加标,",
    "compound": "化合物",
    "added_ng": "加入量",
    "precursor_mz": "母离子",
    "product_mz": "子离子",
    "rt_min": "保留时间",
    "internal_standard": "内标",
}


def swapped(text, words):
    for old, new in words.items():
        text = text.replace(old, new)
    return text


def cellwise(text, change, delimiter=",", header=False):
    table = list(csv.reader(io.StringIO(text)))
    return "".join(
        delimiter.join(change(cell) if i or header else cell for cell in row) + "\n" for i, row in enumerate(table)
    )


def is_number(cell):
    return re.fullmatch(r"\d+(\.\d+)?", cell)


def workbook(text):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Batch 7"])
    for row in csv.reader(io.StringIO(text)):
        book.active.append([float(cell) if is_number(cell) else cell or None for cell in row])
    for cell in (cell for row in book.active for cell in row if cell.value == 92.5):
        cell.value, cell.number_format = 0.925, "0.0%"
    book.save(data)
    return data.getvalue()


FORMS = {
    "xlsx": workbook,
    "gbk": lambda text: text.replace("µ", "μ").encode("gbk"),
    "gb18030": lambda text: text.encode("gb18030"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "byte-order mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "semicolons and decimal commas": lambda text: cellwise(
        text, lambda cell: cell.replace(".", ",") if is_number(cell) else cell, ";"
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "title and empty rows": lambda text: "Batch 7, soil\n\n" + text.replace("\n", "\n,,,\n"),
    "letter case": lambda text: text.replace(text.partition("\n")[0], text.partition("\n")[0].upper()).replace(
        "calibration,CS", "Calibration,cs"
    ),
    "stray spaces": lambda text: cellwise(text, lambda cell: f" {cell}\u3000\xa0", header=True),
    "full-width digits": lambda text: cellwise(
        text, lambda cell: cell.translate({c: c + 0xFEE0 for c in range(46, 58)}) if is_number(cell) else cell
    ),
    "per cent signs": lambda text: text.replace("92.5", "92.5%"),
    "chinese": lambda text: swapped(text, CHINESE),
    "vendors' words": lambda text: swapped(
        text, {"CS1,calibration": "CS1,Std", ",calibration,": ",Cal,", ",check,": ",QC,", ",sample,,": ",Unknown,,"}
    ),
    "no leading zeros": lambda text: re.sub(r"0+(\d+)\.mzML", r"\1", text),
    "no extension": lambda text: text.replace(".mzML", ""),
    "file case and backslashes": lambda text: re.sub(r"(\d+)\.mzML", r"D:\\Data\\\1.MZML", text),
}


def processed(folder, form):
    folder.mkdir()
    for name, text in (("samples", SAMPLES), ("standards", STANDARDS), ("method", LIST)):
        data = form(text)
        (folder / f"{name}.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    sheets = {name: folder / f"{name}.csv" for name in ("samples", "standards", "method")}
    summary = run_batch(ROOT / "pipeline/demo", folder / "out", report=False, **sheets)
    assert not summary.warnings
    return tables(folder / "out")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    found = processed(tmp_path_factory.mktemp("sheets") / "clean", str)
    assert "土壤-2".encode() in found["results"]
    return found


@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_clean_results(tmp_path, clean, form):
    found = processed(tmp_path / "form", FORMS[form])
    assert {name: data.replace("μ".encode(), "µ".encode()) for name, data in found.items()} == clean


@pytest.mark.parametrize("encoding", ["gbk", "utf-16", "utf-8-sig"])
def test_a_method_file_in_any_encoding(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(
        'extends ＝ “HJ 1334”\r\ntitle = "土壤"\r\n[compounds.pfos]\r\nlod = ０.３\r\n'.encode(encoding)
    )
    method = load_method(tmp_path / "m.toml")
    assert (method.title, method.compounds["PFOS"].lod, method.compounds["PFOA"].lod) == ("土壤", (0.3,), (0.5,))


def test_names_stay_as_typed(batch, out):
    replace_in(batch / "samples.csv", "SOIL-2", "001")
    replace_in(batch / "samples.csv", "SOIL-1-DUP", "1-2")
    run_batch(batch, out, report=False)
    assert {"001", "1-2"} <= {row["sample"] for row in rows(out / "results.csv")}


def test_a_name_that_excel_made_a_date_is_a_fault(batch, out):
    book = openpyxl.Workbook()
    book.active.append(["file", "sample"])
    book.active.append(["009.mzML", datetime.date(2026, 1, 2)])
    (batch / "samples.csv").unlink()
    book.save(batch / "samples.xlsx")
    with pytest.raises(InputError, match="row 2: sample holds the date 2026-01-02"):
        run_batch(batch, out)


def test_all_faults_come_at_once_before_any_work(batch, out):
    changes = {
        "calibration,CS6": "calibration,CS7",
        "SOIL-2,sample,,2,1,90": "SOIL-2,sample,,2,1,0.92",
        "007.mzML": "070.mzML",
        "90,SOIL-1,\n": "90,SOIL-9,\n",
        "BLANK,blank": "BLANK,blnak",
    }
    (batch / "samples.csv").write_text(swapped((batch / "samples.csv").read_text(), changes))
    (batch / "standards.csv").write_text("compound,CS1,acid_factr\nPFOX,2,1\nPFOS,two,1\n")
    status, text = tracequant("run", batch, "--out", out)
    assert (status, out.exists()) == (2, False)
    for fault in (
        'samples.csv row 7: level "CS7" is not in standards.csv',
        'samples.csv row 8: file "070.mzML" is not in batch',
        'samples.csv row 9: type "blnak" is not known',
        "samples.csv row 11: dry_matter_pct is 0.92, which looks like a fraction",
        'samples.csv row 12: parent "SOIL-9"',
        'standards.csv row 1: column "acid_factr" is not known. Rename it "acid_factor"',
        'standards.csv row 2: compound "PFOX"',
        'standards.csv row 3: CS1 "two" is not a number',
    ):
        assert fault in text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass_g", "masss_g", 'Rename it "mass_g"'),
        ("SOIL-2,sample,,2,", "SOIL-2,sample,,,", "row 11: mass_g is empty"),
        ("SOIL-2,sample,,2,", "SOIL-2,sample,,-2,", "must be above 0"),
        ("SOIL-2,sample,,2,", 'SOIL-2,sample,,"2,030",', "could be 2.03 or 2030"),
        ("SOIL-2,sample,,2,1,90", "SOIL-2,sample,,2,1,", "dry_matter_pct .soil. or moisture_pct"),
        ("final_volume_ml", "aliquot_pct", "looks like a fraction"),
        ("dry_matter_pct", "dilution", "takes no dilution"),
        ("010.mzML", "009.mzML", "already in samples.csv row 10"),
        ("SOIL-2,sample,,2,1,90", "SOIL-1,sample,,2,1,70", "has another dry_matter_pct"),
    ],
)
def test_sheet_faults(batch, out, old, new, cause):
    replace_in(batch / "samples.csv", old, new)
    with pytest.raises(InputError, match=cause):
        run_batch(batch, out)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,5", None, 1.5),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("2,030", ",", 2.03),
        ("1 000", None, 1000),
        ("0,125", None, 0.125),
    ],
)
def test_numbers(text, decimal, value):
    assert parse_number(text, decimal=decimal) == value


def test_a_file_or_column_that_is_left_out_is_reported(batch, out):
    replace_in(batch / "samples.csv", "010.mzML,SOIL-2,sample,,2,1,90,,\n", "")
    replace_in(batch / "samples.csv", "parent,spike", "parent,spike,vial")
    text = tracequant("run", batch, "--out", out, "--no-report").text
    assert "010.mzML is not in the sample sheet" in text
    assert 'column "vial" is not known' in text
    assert "010.mzML" in rows(out / "checks.csv", status="not_evaluated")[0]["note"]


def test_method_faults_name_their_lines(tmp_path):
    (tmp_path / "m.toml").write_text(
        'extends = "hj1334"\n[calibration]\nmodle = "linear"\n[compounds.PFOS]\nlod = -1\n'
    )
    with pytest.raises(InputError) as error:
        load_method(tmp_path / "m.toml")
    assert re.search(r'm.toml line 3: calibration.modle: .* Did you mean "model"', str(error.value))
    assert "m.toml line 5: compounds.PFOS.lod" in str(error.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('extends = "m.toml"', "circle"),
        ('extends = "hj1335"', 'Did you mean "hj1334"'),
        ('extends = "hj1334"\ncompounds.PFOS.reference = "nothing"', "not a compound"),
        ('extends = "hj1334"\nchecks.recover.low = 1', "no such rule"),
        ('extends = "hj1334"\ncompounds = 3', "must be tables"),
        ("extends = hj1334", "line 1"),
    ],
)
def test_method_faults(tmp_path, text, cause):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_method(tmp_path / "m.toml")


def test_a_limit_that_the_lab_changes_loses_its_clause(tmp_path):
    (tmp_path / "m.toml").write_text('extends = "gb5009.205-hrms"\nchecks.recovery = { low = 60, high = 120 }')
    rules = [load_method(tmp_path / "m.toml").rule("recovery", name) for name in ("13C-OCDD", "13C-PCB 77")]
    assert [(rule.low, rule.high, rule.clause) for rule in rules] == [(60, 120, "lab")] * 2


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_ions_agree_with_their_formulas(name):
    status, text = tracequant("method", "check", name)
    assert (status, "no formula" in text) == (0, False)
    assert name in tracequant("method", "list").text
    shown = tracequant("method", "show", name).text
    assert "default" in shown
    assert "calibration_replicate" in shown  # A limit of every method, which no method's file names.


def test_method_check_finds_a_wrong_mass_and_ratio(tmp_path):
    ions = 'ions = [{ mz = 319.9065, formula = "C12H4O2Cl[35]4" }, { mz = 321.8936, formula = "C12H4O2Cl[35]3Cl[37]" }]'
    (tmp_path / "m.toml").write_text(f'extends = "gb5009.205-hrms"\n[groups.TCDD]\nratio = 0.87\n{ions}')
    status, text = tracequant("method", "check", tmp_path / "m.toml")
    assert (status, "319.8965" in text, "181 of 183" in text) == (3, True, True)


def test_init_drafts_sheets_that_run_and_replaces_nothing(batch, out):
    names = {row["file"]: row["sample"] for row in rows(batch / "samples.csv")}
    for file in names:
        (batch / file).rename(batch / f"{names[file]}.mzML")
    for name in ("samples.csv", "method.toml"):
        (batch / name).unlink()
    assert tracequant("method", "init", batch, "--method", "hj1334").status == 0
    drafted = {row["sample"]: (row["type"], row["level"]) for row in rows(batch / "samples.csv")}
    assert [drafted[name] for name in ("CS2", "BLANK", "SOIL-1-DUP", "SOIL-2")] == [
        ("calibration", "CS2"),
        ("blank", ""),
        ("duplicate", ""),
        ("sample", ""),
    ]
    assert "row 10: mass_g is empty" in tracequant("run", batch, "--out", out).text
    assert tracequant("method", "init", batch).status == 2


def test_init_drafts_a_compound_list(batch, out, tmp_path):
    assert tracequant("method", "init", batch, "--out", tmp_path / "drafts").status == 0
    assert len(rows(tmp_path / "drafts/method.csv")) == len(load_method(tmp_path / "drafts/method.csv").compounds) == 10


def test_standards_override_the_defaults(batch, out, tmp_path):
    run_batch(batch, out, report=False)
    (batch / "standards.csv").write_text("compound,added_ng,acid_factor\npfos,,0.9\n13c4 pfos,20,\n")
    run_batch(batch, tmp_path / "other", report=False)
    assert float(result(tmp_path / "other", "SOIL-1", "PFOS")["value"]) == pytest.approx(
        1.8 * float(result(out, "SOIL-1", "PFOS")["value"])
    )


def test_validate_command(tmp_path):
    lines = [
        f"{name},{x},5.2,{lab}"
        for lab, name in (("A", "PFOS"), ("B", "pfos"))
        for x in (5, 5.1, 4.9, 5.2, 4.8, 5.3, 4.7)
    ]
    (tmp_path / "v.csv").write_text("\n".join(["compound,value,nominal,lab", *lines, "PFOA,1,,A"]))
    assert tracequant("validate", tmp_path / "v.csv", "--out", tmp_path / "o.csv").status == 3
    found = {
        (row["compound"], row["lab"], row["statistic"]): row["value"] or row["note"] for row in rows(tmp_path / "o.csv")
    }
    assert float(found["PFOS", "A", "mdl"]) == pytest.approx(0.679, abs=1e-3)
    assert float(found["PFOS", "", "repeatability_r"]) == pytest.approx(0.605, abs=1e-3)
    assert "at least 6" in found["PFOA", "A", "precision"]


def test_calibrating_on_the_methods_own_levels_is_said(batch, out):
    assert not run_batch(batch, out, report=False).warnings
    (batch / "standards.csv").unlink()
    assert "no standards.csv" in run_batch(batch, out, report=False).warnings[0]


def test_an_empty_cell_in_a_level_is_said(batch, out):
    replace_in(batch / "standards.csv", "PFOA,2,", "PFOA,,")
    assert run_batch(batch, out, report=False).warnings == ["Level CS1 has no value for PFOA, so it is not used there."]
    assert rows(out / "calibration.csv", compound="PFOA")[0]["points"] == "5"


@pytest.mark.parametrize("change", [str.upper, str.title, lambda text: text.replace("linear", "ｌｉｎｅａｒ")])
def test_a_method_in_another_case_is_the_same_method(tmp_path, change):
    text = (
        'extends = "hj1334"\n[calibration]\nmodel = "linear"\nweight = "1/x2"\n[result]\nnon_detect = "L"\n'
        '[checks]\nrecovery = { low = 50, roles = ["label"] }\nblank = { mode = "loq" }\n'
        "[frequency]\nspike = { every = 10 }\n[compounds.PFOS]\nlod = 0.2\nintegration.skim = 0\n"
    )
    (tmp_path / "m.toml").write_text(text)
    clean = load_method(tmp_path / "m.toml")
    (tmp_path / "m.toml").write_text(change(text), encoding="utf-8")
    assert load_method(tmp_path / "m.toml") == clean
    assert (clean.checks["recovery"].low, clean.checks["recovery"].clause) == (50, "lab")


def test_the_labs_own_names_keep_their_case_even_when_they_are_settings(tmp_path):
    (tmp_path / "m.toml").write_text('sums.Result = ["Ratio"]\n[compounds.Ratio]\nlevels = { Low = 1, High = 5 }')
    method = load_method(tmp_path / "m.toml")
    assert (method.sums, method.names, method.levels) == ({"Result": ("Ratio",)}, ["Ratio"], ["Low", "High"])


@pytest.mark.parametrize("path", sorted((ROOT / "configs").rglob("*.toml")), ids=lambda path: path.stem)
def test_respelling_leaves_a_well_spelt_method_alone(path):
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    assert respell(document) == document
