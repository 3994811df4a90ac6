"""Sequences and transition lists, as data systems export them."""

import pytest

from pipeline import InputError, load_method

SEQUENCES = {
    "Xcalibur": "Bracket Type=4\nSample Type,File Name,Sample ID,Process Method,Level,Sample Wt,Dil Factor,"
    "Sample Name\nStd Bracket,a,1,m,L2,0.000,1.000,Std\nUnknown,b,1,m,,0.000,10.000,U\n",
    "MassHunter": "Sample Name,Sample Position,Method,Data File,Sample Type,Level Name,Inj Vol (µl),Dilution\n"
    "Std,P1-A1,m,D:\\Data\\a.d,Calibration,L2,As Method,1\nU,P1-A2,m,D:\\Data\\b.d,Sample,,As Method,10\n",
    "MassLynx": "Index,FILE_NAME,FILE_TEXT,MS_FILE,TYPE,CONC_A,USER_FACTOR_1,USER_DIVISOR_1\n"
    "1,a,Std,m,Standard,5,1,1\n2,b,U,m,Analyte,0,10,1\n",
    "LabSolutions": "Tray Name,Sample Name,Sample Type,Data File,Level#,Sample Amount,Dil. Factor\n"
    "1,Std,1:Standard:(I),a.lcd,2,1,1\n1,U,0:Unknown,b.lcd,1,1,10\n",
    "SCIEX OS": "Sample Name,Sample ID,MS Method,Sample Type,Dilution Factor,Data File\n"
    "L2,,m,Standard,1,a\nU,,m,Unknown,10,b\n",
    "SCIEX Analyst": "% header=SampleName\tSampleID\tDilutFact\tWghtToVol\tType\tAcqMethod\tOutputFile\n"
    "L2\t\t1\t0\tStandard\tm\ta.wiff\nU\t\t10\t0\tUnknown\tm\tb.wiff\n",
}
# These name no file.
GRIDS = {
    "Chromeleon": "FID\tName\tType\tLevel\tPosition\tVolume [µl]\tInstrument Method\tWeight\tDilution\n"
    "None\ta\tCalibration Standard\tL2\tA1\t\tm\t1.0000\t1.0000\nNone\tb\tUnknown\t\tA2\t\tm\t1.0000\t10.0000\n",
    "Skyline": "Replicate,Sample Type,Analyte Concentration,Sample Dilution Factor\n"
    "a,Standard,5,1\nb,Unknown,#N/A,10\n",
}


@pytest.mark.parametrize("vendor", GRIDS)
def test_a_sequence_that_names_its_runs_and_not_their_files(plan, vendor):
    found = plan(GRIDS[vendor])[0]
    a, b = found.injections
    assert (a.file, a.type, a.level, found.provenance.unused) == ("a.mzML", "calibration", "L2", [])
    assert (b.file, b.sample, b.type, b.numbers) == ("b.mzML", "b", "sample", {"dilution": 10})


def test_concentrations_with_no_run_typed_as_a_standard_are_why_there_are_no_results(plan):
    found = plan(GRIDS["Skyline"].replace("Standard", "Unknown"), None)[0]
    assert found.provenance.unread_sheets == ["samples.csv"]


def test_a_sequence_with_only_its_header_is_refused(plan):
    with pytest.raises(InputError, match="no row under the header"):
        plan(GRIDS["Chromeleon"].partition("\n")[0])


def test_a_transposed_sheet_is_refused_by_that_name(plan):
    with pytest.raises(InputError, match="transposed") as error:
        plan("file,a,b\ntype,cal,sample\nlevel,L1,\n")
    assert len(error.value.faults) == 1
    with pytest.raises(InputError, match=r"method\.csv: it is transposed"):
        plan("file\na\nb\n", **{"method.csv": "compound,Drug,IS\nrt_min,3,3\n"})


@pytest.mark.parametrize("vendor", SEQUENCES)
def test_vendors_sequences(plan, vendor):
    found, warnings = plan(SEQUENCES[vendor])
    a, b = found.injections
    assert (a.file, a.type, a.level) == ("a.mzML", "calibration", "L2")
    assert (b.file, b.sample, b.type, b.numbers) == ("b.mzML", "U", "sample", {"dilution": 10})
    assert f"read as {vendor} exports it" in warnings


def test_a_sequences_concentrations_stand_in_for_a_standards_table(plan):
    found, _ = plan("FILE_NAME,TYPE,CONC_A\na,Standard,0.5\nb,Standard,20\n", None)
    assert found.method.compounds["Drug"].levels == {"0.5": 0.5, "20": 20}


def test_a_wiffs_samples_are_found_beside_it(plan):
    samples = "Sample Name,MS Method,Data File\nB,m,set\nU,m,set.wiff\nB,m,set\n"
    files = dict.fromkeys(["set.wiff", "set.wiff.scan", "set-B.mzML", "set-B (2).mzML", "set-U.mzML"], "")
    assert [run.file for run in plan(samples, **files)[0].injections] == ["set-B.mzML", "set-U.mzML", "set-B (2).mzML"]


def test_a_wiffs_samples_are_found_as_msconvert_names_them(plan):
    samples = "Sample Name,MS Method,Data File\nB7-CS1,m,B7\nSOIL 1:10,m,B7.wiff\nQC_B7,m,B7\n"
    runs = ["B7-CS1.mzML", "B7-SOIL 1_10.mzML", "QC_B7.mzML"]
    assert [run.file for run in plan(samples, **dict.fromkeys(["B7.wiff", *runs], ""))[0].injections] == runs
    assert plan("file,sample\n7,QC_B7\n", **{"7.raw": ""})[0].injections[0].file == "7.raw"


LISTS = {
    "Skyline, with labelled adducts": "Molecule Name,Precursor Adduct,Precursor Mz,Precursor Charge,Product Mz,CE,"
    "Explicit Retention Time,Explicit Retention Time Window\n"
    "Drug,[M-H],300,-1,200,#N/A,3,1\nDrug,[M-H],300,-1,150,#N/A,3,1\nDrug,[M2C13-H],302,-1,202,#N/A,3,1\n",
    "MassHunter, one name": "Compound Name,ISTD?,Precursor Ion,Product Ion,Ret Time (min),Delta Ret Time,Polarity\n"
    "Drug,False,300,200,3,1,Negative\nDrug,False,300,150,3,1,Negative\nDrug,True,304,204,3,1,Negative\n",
    "Skyline, with no label type": "Molecule List Name,Precursor Name,Precursor m/z,Precursor Charge,Product m/z,"
    "Explicit Retention Time,Explicit Retention Time Window\n"
    "G,Drug,300,-1,200,3,1\nG,Drug,300,-1,150,3,1\nG,Drug,304,-1,204,3,1\n",
    "Skyline": "Molecule List Name,Molecule Name,Precursor m/z,Precursor Charge,Product m/z,Label Type,"
    "Explicit Retention Time,Explicit Retention Time Window\n"
    "G,Drug,300,-1,200,light,3,1\nG,Drug,300,-1,150,light,3,1\nG,Drug,304,-1,204,heavy,3,1\n",
    "MassHunter": "Dynamic MRM\nCompound Name\tISTD?\tPrecursor Ion\tMS1 Res\tProduct Ion\tRet Time (min)\t"
    "Delta Ret Time\tPolarity\nDrug\tFalse\t300\tUnit\t200\t3\t1\tNegative\n"
    "Drug\tFalse\t300\tUnit\t150\t3\t1\tNegative\n"
    "13C4-Drug\tTrue\t304\tUnit\t204\t3\t1\tNegative\n",
    "SCIEX": "Group ID,Compound ID,Q1 mass (Da),Q3 mass (Da),Retention time (min),Retention time tolerance (+/- s),"
    "Polarity,IS,IS Name\nDrug,Drug 1,300,200,3,30,-,False,D4 1\nDrug,Drug 2,300,150,3,30,-,False,D4 1\n"
    "D4,D4 1,304,204,3,30,-,True,\n",
    "MassLynx": "Compound Name,Parent (m/z),Daughter (m/z),Cone (V),Ion Mode,RT,RT window,ISTD\n"
    "Drug,300,200,20,ES-,3,0.5,D4\nDrug,300,150,20,ES-,3,0.5,D4\nD4,304,204,20,ES-,3,0.5,\n",
    "Xcalibur": "Compound,Start Time (min),End Time (min),Polarity,Precursor (m/z),Product (m/z),RF Lens (V),ISTD\n"
    "Drug,2.5,3.5,Negative,300,200,90,D4\nDrug,2.5,3.5,Negative,300,150,90,D4\nD4,2.5,3.5,Negative,304,204,90,\n",
    "a lab's": "化合物,母离子,定量离子,定性离子,保留时间/s,时间窗口/s,极性,内标\n"
    "Drug,300,200,150,180,30,负,D4\nD4,304,204,/,180,30,负,/\n",
}


@pytest.mark.parametrize("vendor", LISTS)
def test_vendors_transition_lists(tmp_path, vendor):
    (tmp_path / "list.csv").write_text(LISTS[vendor], encoding="utf-8")
    (name, drug), (label, standard) = load_method(tmp_path / "list.csv").compounds.items()
    assert [(ion.precursor_mz, ion.product_mz) for ion in drug.ions] == [(300, 200), (300, 150)]
    assert (name, drug.rt_min, drug.rt_window_min, drug.polarity) == ("Drug", 3, 0.5, "negative")
    assert (drug.reference, standard.role) == (label, "standard")


SKYLINES_EXPORTS = {
    "Thermo": "Compound,Retention Time (min),RT Window (min),Polarity,Precursor (m/z),Product (m/z)\n"
    "A(-1),3,1,Negative,300,200\nA (heavy)(-1),3,1,Negative,304,204\n"
    "B(-1),4,1,Negative,400,200\nB (heavy)(-1),4,1,Negative,404,204\n",
    "Agilent": "Compound Group,Compound Name,ISTD?,Precursor Ion,MS1 Res,Product Ion,Ret Time (min),Delta Ret Time\n"
    "G,A.light,FALSE,300,Unit,200,3,1\nG,A.heavy,TRUE,304,Unit,204,3,1\n"
    "G,B.light,FALSE,400,Unit,200,4,1\nG,B.heavy,TRUE,404,Unit,204,4,1\n",
}


@pytest.mark.parametrize("vendor", SKYLINES_EXPORTS)
def test_skylines_exports_keep_their_pairs_and_their_windows(tmp_path, vendor):
    (tmp_path / "list.csv").write_text(SKYLINES_EXPORTS[vendor])
    method = load_method(tmp_path / "list.csv")
    a, _, b, _ = method.compounds.values()
    assert (a.label, b.label, a.rt_window_min) == (method.names[1], method.names[3], 0.5)


def test_a_skyline_list_with_no_names_and_one_with_a_chlorine_pair(tmp_path):
    header = "Molecule List Name,Precursor m/z,Precursor Charge,Product m/z"
    (tmp_path / "list.csv").write_text(f"{header}\nA,300,1,200\nA,300,1,150\nB,400,1,200\nB,404,1,200\n")
    assert load_method(tmp_path / "list.csv").names == ["A", "B 400", "B 404"]
    (tmp_path / "list.csv").write_text(f"{header},Molecule Name\nG,320,1,257,A\nG,322,1,259,A\nG,324,1,261,A\n")
    assert [len(spec.ions) for spec in load_method(tmp_path / "list.csv").compounds.values()] == [3]


QUANTIFIERS = {
    "pairs": "定量离子对(m/z),定性离子对(m/z),碰撞能量\nDrug,300>200,300 -> 150,20/35\n",
    "strokes, and twice": "定量离子对,定性离子对,CE\nDrug,300/200,300/150,35\nDrug,300/200,300/200,20\n",
    "one cell": "母离子,子离子,CE\nDrug,300,150/200*,35/20\n",
    "asterisk": "母离子,子离子,CE\nDrug,300,150,35\n,,200*,20\n注：*为定量离子\n",
    "asterisk for the qualifier": "母离子,子离子,CE\nDrug,300,150*,35\n,,200,20\n注：*为定性离子\n",
    "letter": "监测离子对,CE\nDrug,300>150,35\nDrug,300>200ᵃ,20\n注：a 定量离子对\n",
    "note": "母离子,子离子,CE,备注\nDrug,300,150,35,\nDrug,300,200,20,定量离子\n",
    "column": "q1,q3,CE,Ion type\nDrug,300,150,35,Qualifier\nDrug,300,200,20,Quantifier\n",
}


@pytest.mark.parametrize("form", QUANTIFIERS)
def test_the_quantifier_is_the_one_that_the_list_marks(plan, form):
    found, warnings = plan(**{"method.csv": "化合物," + QUANTIFIERS[form]})
    ions = [(ion.precursor_mz, ion.product_mz, ion.collision_energy) for ion in found.method.compounds["Drug"].ions]
    assert (ions, warnings) == ([(300, 200, 20), (300, 150, 35)], "")


def test_two_quantifiers_are_a_fault(plan):
    with pytest.raises(InputError, match="two quantifiers"):
        plan(**{"method.csv": "compound,q1,q3\nDrug,300,200*\nDrug,300,150*\n"})


def test_a_compound_whose_name_reads_like_a_footer(tmp_path):
    (tmp_path / "list.csv").write_text("compound,mz,rt\nEND,301,3\nDate sugar,181,4\nPCB: mono,188,5\nTotal,670,12\n")
    assert load_method(tmp_path / "list.csv").names == ["END", "Date sugar", "PCB: mono"]


def test_a_standard_that_is_only_monitored(tmp_path):
    (tmp_path / "list.csv").write_text("compound,mz,role\nDrug,300,\nMarker,200,standard\n")
    drug, marker = load_method(tmp_path / "list.csv").compounds.values()
    assert (drug.reference, marker.role) == (None, "standard")
