"""Units, merged cells and margins: each is read right, or named."""

import io

import openpyxl
import pytest

from pipeline import InputError, load_method, run_batch
from pipeline.text.units import factor
from tests.support import STANDARDS, result, value

PFAS = {"method.toml": 'extends = "hj1334"', "method.csv": None, "standards.csv": None}
PFAS_RUNS = "file,type,level\na,cal,CS1\nb,cal,CS2\n"


def book(rows, merged=(), formats=(), other=None, title="Sheet1", comments=None):
    workbook, data = openpyxl.Workbook(), io.BytesIO()
    workbook.active.title = title
    for row in rows:
        workbook.active.append(row)
    for span in merged:
        workbook.active.merge_cells(span)
    for cell, number_format in formats:
        workbook.active[cell].number_format = number_format
    for cell, text in (comments or {}).items():
        workbook.active[cell].comment = openpyxl.comments.Comment(f"Lab:\n{text}", "Lab")
    if other:
        workbook.create_sheet(other).append(["x"])
    workbook.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    ("source", "target", "scale"),
    [
        ("μg/mL", "ng/mL", 1000),
        ("ug·L-1", "ng/mL", 1),
        ("ng mL⁻¹", "µg/L", 1),
        ("ppm", "ng/mL", 1000),
        ("ppb", "mg/kg", 1e-3),
        ("毫克/升", "ng/mL", 1000),
        ("mg/100g", "mg/kg", 10),
        ("mM", "µmol/L", 1000),
        ("IU/L", "iu/l", 1),
        ("mM", "ng/mL", None),
        ("µg/kg", "µg/L", None),
        ("time", "s", None),
    ],
)
def test_unit_factors(source, target, scale):
    assert factor(source, target) == scale


TWO_GRAMS = {
    "header": "file,Mass (mg)\na,2000\n",
    "suffix": "file,mass_kg\na,0.002\n",
    "stroke": "file,称样量/mg\na,2000\n",
    "chinese unit": "file,取样量（毫克）\na,2000\n",
    "bilingual": 'File 文件名,"称样量(mg)\nSample weight (mg)"\na,2000\n',
    "translation in brackets": "文件名(File),称样量（Weight）/mg\na,2000\n",
    "row of units": "file,mass\n,(mg)\na,2000\n",
    "named row of units": "file,mass\n单位,mg\na,2000\n",
    "title": "称样记录 单位：mg\nfile,mass\na,2000\n",
    "title in brackets": "Weights (mg)\nfile,mass\na,2000\n",
    "note": "file,mass\na,2000\n注：称样量单位为mg\n",
    "signature line": "file,mass\na,2000\n分析人：张三 审核人：李四 单位：mg\n",
    "end of the header": "file,mass,,单位：,mg\na,2000\n",
    "after a date": "称样记录 2026-03-01 mg\nfile,mass\na,2000\n",
    "worksheet's name": book([["file", "mass"], ["a", 2000]], title="称样(mg)"),
    "comment on the header": book([["file", "mass"], ["a", 2000]], comments={"B1": "单位：mg"}),
    "comment on the cell": book([["file", "mass"], ["a", 2000]], comments={"B2": "mg"}),
    "for the whole sheet": "称样量(mg)：,2000\nfile\na\n",
    "in the row's note": "file,mass,备注,备注\na,2000,单位：mg,浑浊\n",
    "an element in the title": "Study: Mg\nfile,mass\na,2\n",
    "a method's name in the title": "Isotope dilution 2026/3/1\nfile,mass,note\na,2,not diluted 1:10\n",
    "before the signature": "mass,file\n2000,a\n单位：mg,分析人：张三\n",
    "the usual unit in one cell": "file,mass\nb,1 g\na,2\n",
    "unit column": "file,取样量,单位\na,2000,mg\n",
    "two unit columns": "file,mass,unit,final volume,unit\na,2000,mg,500,µL\n",
    "cell": "file,mass\na,2000mg\n",
    "cell with a decimal comma": "file;mass\na;0,002 kg\n",
    "number format": book([["file", "mass"], ["a", 2000]], formats=[("B2", '0.0" mg"')]),
    "escaped number format": book([["file", "mass"], ["a", 2000]], formats=[("B2", r"0\ \m\g;[Red]0")]),
    "two header rows": book([["file", "mass"], [None, "mg"], ["a", 2000]], merged=["A1:A2"]),
    "a value in the title": "Spike (mg): 5,单位：某某监测站,Vial 5 mg\nfile,mass\na,2\n",
    "initials in the title": "Client: MG\nfile,mass\na,2\nAnalyst: mg\n",
    "a row for each language": "文件名,取样量\nFile,Mass (mg)\na,2000\n分析人 张三,检测人/日期\n",
    "and one of units": "File,Mass\n文件名,称样量\n,mg\na,2000\n",
    "symbol": "file,称样量m/mg\na,2000\n",
    "a name that reads like a footer": "sample,file,mass\n测试,b,1\nSoil: A,a,2\n",
    "spare rows under another header": "vial,file,mass\n1,a,2\n2\n3\nTotal,,2\n",
    "merged": book([["file", "mass"], ["b", 2], ["a"]], merged=["B2:B3"]),
    "merged sideways": book([["file", None, "mass"], ["a", None, 2]], merged=["A1:B1", "A2:B2"]),
    "merged title": book([["file list"], ["file", "mass"], ["a", 2]], merged=["A1:B1"]),
    "footer": "file,mass\na,2\n以下空白\n分析人：张三,2026-03-01\n",
    "english footer": "file,mass\na,2\n,\nReviewed by,Jo\nPage 1 of 1\n",
    "spare rows": "No.,file,mass,type\n1,a,2,sample\n2,,,sample\n3,/,/,sample\n4\n",
    "data below an end marker": "file,mass\nb,1\nEND\na,2\n",
}


@pytest.mark.parametrize("form", TWO_GRAMS)
def test_a_mass_is_read_wherever_its_unit_stands(plan, form):
    assert plan(TWO_GRAMS[form])[0].injections[-1].numbers["mass_g"] == 2


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ("file,mass (oz)\na,2\n", 'mass_g in "oz" cannot be converted'),
        ("file,称样量(斤)\na,2\n", 'mass_g in "斤" cannot be converted'),
        ("file,取样量(份)\na,2\n", "no mass or volume"),
        ("file,mass\n,oz\na,2\n", '"oz" is not a number'),
        ("file,mass (mL)\na,2\n", "cannot be converted to g"),
        ("file,mass_g\na,2 mL\n", "is in mL, but"),
        ("file,mass_g\n,mg\na,2\n", "in mg, but samples.csv row 1 gives it in g"),
        ("file,mass\na,2000 mg\nb,2000\n", "could be in mg or g"),
        ("file,取样量,final_volume_ml\na,2,500 µL\nb,2 g,1\n", "does not say its unit"),
        ("file,dilution\na,1:10\n", "1 part in 10, or 1 part and 10 more"),
        ("file,dilution\na,10%\n", "cannot be converted"),
        ("file,type,spike (ng)\na,spike,10\n", 'spike in "ng" cannot be converted'),
        ("file,sample\na,A\n,B\n", "the file name is empty"),
    ],
)
def test_an_unknown_or_conflicting_unit_is_a_fault(plan, samples, cause):
    with pytest.raises(InputError, match=cause):
        plan(samples)


@pytest.mark.parametrize(
    "form",
    [
        "稀释倍数：10\n{}",
        "记录\n稀释倍数：,10\n{}",
        "分析人,稀释倍数\n张三,10\n{}",
        "Dilution factor,10,Analyst,Jo\n{}",
        "前处理记录（所有样品稀释10倍后进样）\n{}",
        "All samples were diluted 10-fold before injection.\n{}",
        "{}分析人：张三  稀释倍数：10  日期：2026-03-01\n",
    ],
)
def test_a_value_for_the_whole_sheet_is_for_the_samples_that_give_none(plan, form):
    found, warnings = plan(form.format("file,type,level,dilution\na,cal,L1,\nb,,,\nc,,,2\n"), **{"c.mzML": ""})
    assert [run.numbers.get("dilution") for run in found.injections] == [None, 10, 2]
    assert warnings.endswith("dilution is taken as 10 in 1 rows that give none.")


def test_a_blank_is_not_moist(plan):
    found, _ = plan("file,type,含水率：20%\na,blank\nb,sample\n")
    assert [run.numbers for run in found.injections] == [{}, {"moisture_pct": 20}]


@pytest.mark.parametrize("note", ["稀释10倍", "浑浊，稀释10倍后测定", "10x diluted", "dilution: 10"])
def test_a_rows_note_gives_its_dilution(plan, note):
    found, warnings = plan(f"file,note\na,{note}\nb,cloudy\n")
    assert [run.numbers for run in found.injections] == [{"dilution": 10}, {}]
    assert warnings == "samples.csv row 2: dilution is taken as 10 from its note."


def test_a_cells_own_unit_wins_and_is_said(plan):
    found, warnings = plan("file,mass_g\na,500 mg\nb,1\n")
    assert [run.numbers["mass_g"] for run in found.injections] == [0.5, 1]
    assert "cells that say mg" in warnings


def test_the_unit_tells_the_kind_of_size_and_a_spike_becomes_the_results(plan):
    samples = "file,type,取样量,final_volume_ml,spike (mg/kg)\na,spike,2 g,1,0.01\nb,,0.5 L,1,\n"
    a, b = plan(samples)[0].injections
    assert (a.numbers["mass_g"], a.numbers["spike"], b.numbers["volume_ml"]) == (2, 10, 500)


LEVELS = {
    "header": "compound,L1 (µg/mL),L2/(mg·L-1)\nDrug,0.001,0.005\n",
    "title": "Standards in ug/mL\ncompound,L1,L2\nDrug,0.001,0.005\n",
    "title without brackets": "浓度单位：mg/L\ncompound,L1,L2\nDrug,0.001,0.005\n",
    "title with a stock": "From a stock of 100 µg/mL\ncompound,L1 (ppb),L2 (ppb)\nDrug,1,5\n",
    "title in words": "浓度（微克每毫升）\ncompound,L1,L2\nDrug,0.001,0.005\n",
    "signature line": "compound,L1,L2\nDrug,0.001,0.005\n配制人：张三,复核人：李四,单位：mg/L\n",
    "end of the header": "compound,L1,L2,,单位：mg/L\nDrug,0.001,0.005\n",
    "bare in the header": "compound,L1,L2,(mg/L)\nDrug,0.001,0.005\n",
    "after a date": "标准曲线 2026-03-01 mg/L\ncompound,L1,L2\nDrug,0.001,0.005\n",
    "after their range": "标准系列（0.001~0.005 mg/L）\ncompound,L1,L2\nDrug,0.001,0.005\n",
    "worksheet's name": book([["compound", "L1", "L2"], ["Drug", 0.001, 0.005]], title="Levels mg_L"),
    "comment": book([["compound", "L1", "L2"], ["Drug", 0.001, 0.005]], comments={"B1": "mg/L"}),
    "compound's name": "compound,L1,L2\nDrug (mg/L),0.001,0.005\n",
    "words in the note column": "compound,L1,L2,备注\nDrug,0.001,0.005,浓度以mg/L计\n",
    "corner for both axes": "化合物/浓度(mg/L),L1,L2\nDrug,0.001,0.005\n",
    "transposed": "标准点,Drug (μg/mL)\nL1,0.001\nL2,0.005\n",
    "transposed, with a corner": "浓度水平\\化合物,Drug,单位\nL1,1,ppb\nL2,0.005,ppm\n",
    "transposed, for every target": "level,浓度(mg/L)\nL1,0.001\nL2,0.005\n",
    "long": "化合物,浓度水平,浓度,单位\nDrug,L1,0.001,mg/L\nDrug,L2,5,µg/L\n",
    "long, with a title": "单位：mg/L\nlevel,compound,conc\nL1,Drug,0.001\nL2,Drug,0.005\n",
    "corner": "compound (µg/mL),L1,L2\nDrug,0.001,0.005\n",
    "note column": "compound,L1,L2,备注\nDrug,0.001,0.005,µg/mL\n",
    "row of units": "compound,L1,L2\n,ppm,ppm\nDrug,0.001,0.005\n",
    "unit column": "compound,unit,L1,L2\nDrug,pg/mL,1000,5000\n",
    "cells": "compound,L1,L2\nDrug,1 ng/mL,0.005 µg/mL\n",
    "common title": "compound,浓度 (µg/mL),\n,L1,L2\nDrug,0.001,0.005\n",
    "merged common title": book(
        [["化合物", "浓度/(μg/mL)"], [None, "L1", "L2"], ["Drug", 0.001, 0.005]], merged=["A1:A2", "B1:C1"]
    ),
    "merged level": book([["compound", "L1", "L2"], ["IS", 7], ["Drug", 1, 5]], merged=["B2:C2"]),
    "bilingual": '化合物 Compound,"标准1\nL1","标准2\nL2"\nDrug,1,5\n',
}


@pytest.mark.parametrize("form", LEVELS)
def test_levels_are_converted(plan, form):
    found, warnings = plan("file,type,level\na,cal,L1\nb,cal,L2\n", LEVELS[form])
    assert (found.method.compounds["Drug"].levels, warnings) == ({"L1": 1, "L2": 5}, "")


def test_a_list_without_a_unit_takes_a_molar_one_and_qc_l_is_no_litre(plan):
    drug = plan(standards="mM\n(mM)\ncompound,L1,QC L\nDrug,1,5\n")[0].method.compounds["Drug"]
    assert (drug.unit, drug.levels) == ("mM", {"L1": 1, "QC L": 5})


@pytest.mark.parametrize(
    ("standards", "cause"),
    [
        ("compound,CS1 (IU/mL),CS2\nPFOS,1,2\n", 'CS1 in "IU/mL" cannot be converted'),
        ("compound,CS1,CS2\nPFOS,0.001,0.002 mg/L\n", "could be in mg/L or ng/mL"),
        ("compound,level,conc\nPFOS,CS1,1\nPFOS,CS1,2\n", "Give each level one row"),
        ("compound,level,conc\nPFOS,CS1,1\nPFOS,CS2,2\nPFOS,X,about 3\n", "is not a number"),
        ("level,PFOS\nCS1,1\nCS1,2\n", "Give each level its own"),
    ],
)
def test_a_default_never_stands_in_for_what_the_lab_tried_to_give(plan, standards, cause):
    with pytest.raises(InputError, match=cause):
        plan(PFAS_RUNS, **PFAS | {"standards.csv": standards})


@pytest.mark.parametrize(
    ("standards", "cause"),
    [
        ("compound,Std1,Std2\nPFOS,1,2\n", "no column for CS1, CS2"),
        ("compound,CS1,CS2\nPFOS,1,2\n", "our default stands in for the levels"),
        ("compound,CS1,CS2,purity\nPFOS,2,5,0.92\n", 'column "purity" could be a factor'),
        ("浓度(nmol/L)\ncompound,CS1,CS2\nPFOS,1,2\n", "cannot be converted to ng/mL"),
        ("标准系列（单位：furlong）\ncompound,CS1,CS2\nPFOS,1,2\n", 'unit "furlong" is not known'),
        ("Batch 7 mg/L\ncompound,CS1,CS2\nPFOS,1,2\n", "could be in mg/L or ng/mL"),
        ("Range 0.001-0.002 mg/L\ncompound,CS1,CS2\nPFOS,1,2\n", "could be in mg/L or ng/mL"),
        ("内标加入量：7 ng\ncompound,CS1,CS2\nPFOS,1,2\n", "which standards it is for"),
        ("浓度（%）\ncompound,CS1,CS2\nPFOS,1,2\n", 'in "%" cannot be converted'),
        ("(µg/mL)\ncompound,CS1 (ng/mL),CS2\nPFOS,1,2\n", "Make them agree"),
    ],
)
def test_text_around_the_levels_that_cannot_be_used_flags_the_results(plan, standards, cause):
    found, _ = plan(PFAS_RUNS, **PFAS | {"standards.csv": standards})
    assert cause in "\n".join(one.note for one in found.provenance.unused)


@pytest.mark.parametrize(
    ("files", "added", "assumed"),
    [
        ({"standards.csv": "compound,CS1,CS2\n13C4-PFOS,12,12\n"}, 12, True),
        ({"standards.csv": "compound,CS1,CS2\n13C4-PFOS,10,10\n"}, 10, False),
        ({"standards.csv": "compound,CS1,CS2,added (µg)\n13C4-PFOS,12,12,0.01\n"}, 10, False),
        ({"method.toml": 'extends="hj1334"\ngroups.labelled.levels={CS1=5,CS2=5}'}, 5, True),
        ({"method.toml": 'extends="hj1334"\ngroups.labelled={added_ng=10,levels={CS1=5,CS2=5}}'}, 10, False),
    ],
)
def test_a_labs_label_level_never_meets_our_added_amount_unsaid(plan, files, added, assumed):
    found, warnings = plan(PFAS_RUNS, **PFAS | files)
    label = found.method.compounds["13C4-PFOS"]
    assert (label.added_ng, label.added_assumed, "no added_ng" in warnings) == (added, assumed, assumed)


def test_nor_for_a_table_under_another_name(plan):
    found, _ = plan(PFAS_RUNS, **PFAS | {"standards.csv.csv": "compound,CS1\nPFOS,1\n"})
    assert "it looks like the standards table" in found.provenance.unused[0].note


def test_a_result_from_an_assumed_amount_is_flagged(batch, out, tmp_path):
    run_batch(batch, out, report=False)
    (batch / "standards.csv").write_text("compound,CS1,CS2,CS3,CS4,CS5,CS6\n13C4-PFOS,12,12,12,12,12,12\n")
    run_batch(batch, tmp_path / "other", report=False)
    assert value(tmp_path / "other", "SOIL-1", "PFOS") == pytest.approx(value(out, "SOIL-1", "PFOS"))
    assert "assumed_amount" in result(tmp_path / "other", "SOIL-1", "PFOS")["flags"]


def test_a_sum_a_pool_and_a_diluted_check(plan):
    files = {"method.toml": 'extends = "gbt43968-as"', "method.csv": None, "c.mzML": ""}
    total = next(iter(load_method("gbt43968-as").sums))
    samples = "file,type,level,mass_g,final_volume_ml,dilution\na,CRM,rice,1,20,\nb,pooled QC,,,,\nc,QC,CS3,,,10\n"
    found, warnings = plan(samples, f"compound,rice (µg/kg)\n{total},120\n", **files)
    assert found.method.sum_levels == {total: {"rice": 0.12}}
    assert [(run.type, run.level) for run in found.injections[:2]] == [("reference", "rice"), ("check", "")]
    assert (found.injections[2].numbers, "pools" in warnings) == ({"dilution": 10}, False)


def test_numbers_and_names(plan):
    samples = "file,样品编号,样品名称,type,parent\na,7,土壤,实际样品,/\nb,—,/,平行样2,土壤\n"
    assert [(run.sample, run.type, run.parent) for run in plan(samples)[0].injections] == [
        ("7", "sample", ""),
        ("b", "duplicate", "7"),
    ]
    assert [run.sample for run in plan("file,sample,name\na,1,x\nb,1,y\n")[0].injections] == ["1 x", "1 y"]


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"样品表.xlsx": book([["file"]])}, "样品表.xlsx looks like a sheet"),
        ({"standards.csv.csv": "compound"}, "standards.csv.csv looks like a sheet"),
        ({"standards": "Stock 7 mg/L\n" + STANDARDS}, "mg/L is not taken as the unit"),
        ({"c.mzXML": ""}, "c.mzXML is in a format that is not read"),
        ({"rerun/c.mzML": ""}, "The subfolder rerun holds runs"),
        ({"a-dup.raw": "", "a-dup-2.mzML": ""}, "a-dup.raw is not in the sample sheet"),
        ({"samples": "file\na\nsub/c\n", "sub/c.mzML": "", "sub/d.mzML": ""}, "sub/d.mzML is not in the sample sheet"),
        ({"samples": book([["file"], ["a"], ["b"]], other="Day 2")}, 'sheet "Day 2" is not used'),
        ({"samples": "file\na\nb\n备注：b 浑浊\n"}, 'the note "备注：b 浑浊" is not used'),
        ({"samples": "file\na\nb\n分析人：张三,备注：b 浑浊\n"}, "b 浑浊"),
        ({"samples": "标准溶液逐级稀释10倍\nfile\na\nb\n"}, "逐级稀释10倍"),
        ({"samples": book([["file"], ["a"], ["b"]], comments={"A2": "cloudy"})}, 'row 2: the note "cloudy"'),
        ({"samples": "file,type,level,note\na,cal,L1,稀释10倍\nb\n"}, '"稀释10倍" is not used'),
        ({"standards": STANDARDS + "注：流动相 2 mM 乙酸铵\n"}, "2 mM 乙酸铵"),
        ({"standards": "内标加入量：10 ng\n" + STANDARDS}, "内标加入量：10 ng"),
        ({"samples": "file,type\na,CCV\nb,\n"}, "count as pools: a"),
        ({"samples": "file,type,level\na,cal,L1\nb\n", "standards": "compound,L1,IS amount\nDrug,1,5\n"}, "IS amount"),
    ],
)
def test_what_is_passed_over_is_named(plan, files, named):
    assert named in plan(**files)[1]


@pytest.mark.parametrize(
    ("method", "header", "cell", "numbers"),
    [
        ("", "moisture", 25, {"moisture_pct": 25}),
        ('result.moisture_of = "dry"', "含水率", 125, {"moisture_dry_pct": 125}),
        ("", "moisture (% dry)", 25, {"moisture_dry_pct": 25}),
        ("", "dry_matter,moisture", "80,25", {"dry_matter_pct": 80, "moisture_pct": 25}),
    ],
)
def test_moisture_is_of_the_wet_or_the_dry_mass(plan, method, header, cell, numbers):
    found, _ = plan(f"file,{header}\na,{cell}\n", **{"method.toml": f'extends = "method.csv"\n{method}'})
    assert found.injections[0].numbers == numbers


def test_a_spike_on_fat_becomes_the_results_basis(plan):
    found, _ = plan("file,type,mass_g,final_volume_ml,fat_pct,spike (pg/g fat)\na,spike,2,1,4,5000\n")
    assert found.injections[0].numbers["spike"] == pytest.approx(0.2)


def test_rows_of_one_sample_share_only_what_their_preparation_does(plan):
    sheet = "file,sample,preparation,mass_g,label_factor,fat_pct\na,S,,50,2,4\nb,S,again,10,,\nc,S,again,,,\n"
    assert [run.numbers for run in plan(sheet, **{"c.mzML": ""})[0].injections] == [
        {"mass_g": 50, "label_factor": 2, "fat_pct": 4},
        *[{"mass_g": 10, "fat_pct": 4}] * 2,
    ]
