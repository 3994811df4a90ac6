"""Text exports, spectra and arrays, laid out as instruments and converters write them. All data is synthetic."""

import sys
import zlib

import numpy as np
import pytest
from pytest import approx
from scipy.io import netcdf_file

from data.synthetic import files
from data.synthetic.files import mzml, spectrum_xml, term
from pipeline import InputError, run_batch
from pipeline.batch.measurement.channels import Channels, choose
from pipeline.readers import numpress
from pipeline.readers.read import read_file, runs_in
from quant.method import Acquisition, Compound, Ion, Method
from tests.pipeline.test_readers import GOOD, SIGNAL, TIME, TRACE, lines, saved, with_signal_array
from tests.support import rows

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MINUTES = lines("{min:.6f}\t{y}\n")
ONE_CHANNEL = {
    "empower, a sample called seconds": '"SampleName"\t"Channel"\r"SEC"\t"2489 ChA"\r' + MINUTES.replace("\n", "\r"),
    "empower, numbers as names": '"SampleName"\t"Vial"\n"1"\t"2"\n' + MINUTES,
    "empower, a field on each row": '"SampleName"\t"U1-MS"\n"Vial"\t"3"\n"Run Time"\t"5"\n' + MINUTES,
    "a name above the data": "SEC_08\tUV\n" + MINUTES,
    "a name that is a unit": "SEC\tUV\n" + MINUTES,
    "names under the titles": "Time (s),Signal\nrun,A\n" + lines("{s},{y}\n"),
    "a rule beside a remark": "Time (s),Signal,Note\n--,--,ok\n" + lines("{s},{y},ok\n"),
    "ms is no unit": "MS Time\tSignal (counts/s)\n" + MINUTES,
    "a rule": "Time (s),Signal\n-----,----\n" + lines("{s},{y}\n"),
    "a row of units": "Time,Signal\ns,mV\n" + lines("{s},{y}\n"),
    "a suffix": "time_ms,signal\n" + "".join(f"{1000 * t},{y}\n" for t, y in zip(TIME, SIGNAL, strict=True)),
    "a line for the unit": "样品名称：U1\n时间单位：秒\n时间\t信号\n" + lines("{s}\t{y}\n"),
    "a line for another unit": "Dwell time unit: ms\nTime,Signal\n" + lines("{min},{y}\n"),
    "spaces": "Time (s)  Signal (mV)\n" + lines("{s}  {y}\n"),
    "single spaces": "Retention time (s) Signal (mV)\n" + lines("{s} {y}\n"),
    "single spaces and a word": "Time in seconds Signal\n" + lines("{s} {y}\n"),
    "spaces and a row of units": "Time Signal\n(s) (mV)\n" + lines("{s} {y}\n"),
    "spaces in Chinese": "时间 （秒） 信号\n" + lines("{s} {y}\n"),
    "one detector in a long table": "Time (s),Signal,Detector\n" + lines("{s},{y},FID\n"),
    "a long table with a row of units": "Time,Signal,Detector\ns,mV,\n" + lines("{s},{y},FID\n"),
    "capitals": "SECONDS,SIGNAL\n" + lines("{s},{y}\n"),
    "French": "Temps de rétention (s) Intensité (µV)\n" + lines("{s} {y}\n"),
    "German": "Zeit [Sek.] Signal [mV]\n" + lines("{s} {y}\n"),
    "spaces and a counter": "Point No.  Time (sec)  Signal (mV)\n" + lines("{s:.0f}  {s}  {y}\n"),
    "a long table with a counter": ",rt (s),intensity,file\n" + lines("{s:.0f},{s},{y},a\n"),
    "a counter": "No.,Time/s,Signal\n" + lines("{s:.0f},{s},{y}\n"),
}


@pytest.mark.parametrize("form", ONE_CHANNEL)
def test_the_time_unit_comes_from_the_time_columns_own_title(tmp_path, form):
    (trace,) = read_file(saved(tmp_path, ONE_CHANNEL[form])).traces
    assert (trace.time, trace.signal) == (approx(TIME, abs=1e-3), approx(SIGNAL))


def test_an_unknown_time_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match="not in a known unit of time"):
        read_file(saved(tmp_path, "Volume (mL)\tUV\n" + MINUTES))


def test_words_on_a_peaks_top_are_named(tmp_path):
    data = "".join(
        f"{t / 60},{'OVER' if 19 <= i <= 24 else y}\n" for i, (t, y) in enumerate(zip(TIME, SIGNAL, strict=True))
    )
    with pytest.raises(InputError, match='row 21: "OVER"'):
        read_file(saved(tmp_path, "Time,mV\n" + data))


@pytest.mark.parametrize(("unit", "seconds"), [("milliseconds", 0.001), ("Time in Minutes", 60), ("", 1), ("mL", None)])
def test_andi_time_units(tmp_path, unit, seconds):
    variables = {"ordinate_values": SIGNAL, "raw_data_retention": TIME}
    path = files.write_netcdf(tmp_path / "a.cdf", variables, {"retention_unit": unit})
    if seconds:
        assert read_file(path).traces[0].time == approx(TIME * seconds)
    else:
        with pytest.raises(InputError, match="not a known unit of time"):
            read_file(path)


def shimadzu(sample, *titles, data=MINUTES):
    head = "# of Points\t40\nR.Time (min)\tAbsolute Intensity\n"
    sections = "".join(f"[MS Chromatogram]\nm/z\t{title}\n{head}{data}\n" for title in titles)
    return f"[Header]\nApplication Name\tLabSolutions\n\n[Sample Information]\nSample Name\t{sample}\n\n{sections}"


def masshunter(sample, *titles):
    data = lines("{s:.0f},{min:.6f},{y}\n")
    return "".join(f'#"{title} {sample}.d"\n#Point,X(Minutes),Y(Counts)\n{data}' for title in titles)


def proteowizard(*names):
    arrays = "".join(
        f"        binaryDataArray:\n          cvParam: {kind}\n          binary: [40] {' '.join(map(str, values))} \n"
        for kind, values in (("time array, minute", TIME / 60), ("intensity array, number of detector counts", SIGNAL))
    )
    return "msdata:\n  id: U\n  run:\n" + "".join(
        f"      chromatogram:\n        id: {name}\n{arrays}" for name in names
    )


TITLED = {
    "shimadzu": shimadzu("U", "1-1MS(E-) TIC", "1-1MS(E-) m/z 413.0000>369.0000", "1-2MS(E-) 319.90"),
    "masshunter": masshunter(
        "U", "-ESI TIC MRM (** -> **)", "-ESI MRM Frag=125.0V CID@20.0 (413.0 -> 369.0)", "-ESI EIC(319.9) Scan"
    ),
    "msconvert": proteowizard("TIC", "- SRM SIC Q1=413 Q3=369 sample=1", "- SIM SIC 319.9"),
    "columns": "Time,TIC,Time,-ESI 413>369,Time,-ESI m/z 319.9\n" + lines("{min},{y},{min},{y},{min},{y}\n"),
}


@pytest.mark.parametrize("form", TITLED)
def test_ions_come_from_the_titles(tmp_path, form):
    tic, *ions = read_file(saved(tmp_path, TITLED[form])).traces
    assert tic.kind == "tic"
    assert [(t.precursor_mz, t.product_mz, t.polarity) for t in ions] == [(413, 369, -1), (319.9, None, -1)]
    assert (ions[1].time, ions[1].signal) == (approx(TIME, abs=1e-3), approx(SIGNAL))


@pytest.mark.parametrize(
    "text",
    [
        shimadzu("Std 1", "413>369") + shimadzu("QC 1", "413>369"),
        masshunter("Std 1", "+ MRM (413 -> 369)") + masshunter("QC 1", "+ MRM (413 -> 369)"),
    ],
    ids=["shimadzu", "masshunter"],
)
def test_each_sample_of_a_file_is_a_run(tmp_path, out, text):
    folder = tmp_path / "batch"
    folder.mkdir()
    assert runs_in(saved(folder, text, "all.txt")) == ["all.txt#Std 1", "all.txt#QC 1"]
    saved(folder, "compound,precursor_mz,product_mz,rt_min\nA,413,369,1.33\n", "method.csv")
    saved(folder, "file,sample\nall.txt,qc 1\n", "samples.csv")
    summary = run_batch(folder, out, report=False)
    assert [(row["file"], row["area"] != "") for row in rows(out / "peaks.csv")] == [("all.txt#QC 1", True)]
    assert summary.warnings == ["all.txt#Std 1 is not in the sample sheet, so it was not processed."]


def test_an_ion_from_a_product_scan_is_a_transition_and_a_sum_is_no_ion(tmp_path):
    titles = ("-ESI EIC(169.0) Product Ion CID@20.0 (413.0[z=1] -> **)", "+EI EIC(237.0, 295.0) SIM")
    run = read_file(saved(tmp_path, masshunter("U 1", *titles)))
    assert (run.sample, [(t.precursor_mz, t.product_mz) for t in run.traces]) == ("U 1", [(413, 169), (None, None)])


def traces_of(path, ion, **acquisition):
    channels = Channels(Method(name="", compounds={"A": Compound(ions=(ion,))}, acquisition=Acquisition(**acquisition)))
    return channels.assign(read_file(path)).get(channels.keys[0][0], [])


def test_an_odd_section_is_named_and_no_other_channel_takes_its_place(tmp_path):
    block = "[LC Chromatogram(Detector {})]\nR.Time (min)\tIntensity\n"
    text = "[Header]\n" + block.format("A") + MINUTES.replace("1005.0", "over") + block.format("B") + MINUTES
    path = saved(tmp_path, text)
    assert read_file(path).notes == ['"Detector A" is not used: row 24: "over" is not a plain number']
    assert (len(traces_of(path, Ion())), len(traces_of(path, Ion(channel="Detector B")))) == (0, 1)


def test_real_exports(shared):
    for name, points, minutes, others in (("Appia-empower.arw", 6601, 55, 0), ("shimadzu-parser-gc.txt", 7501, 5, 6)):
        trace, *rest = read_file(shared / "real/exports" / name).traces
        assert (len(trace.time), trace.time[-1] / 60) == (points, approx(minutes, abs=0.01))
        assert [other.kind for other in rest] == ["other"] * others


def spectra(tmp_path, points, windows=(), **options):
    """`points` gives each scan's masses and intensities from its number and the signal; `windows` may be a function."""
    scans = [
        spectrum_xml(i, t, *points(i, y), windows=windows(i) if callable(windows) else windows, **options)
        for i, (t, y) in enumerate(zip(TIME, SIGNAL, strict=True))
    ]
    return saved(tmp_path, mzml(scans, kind="spectrum"))


@pytest.mark.parametrize("windows", [(), [(211, 215)]], ids=["no window", "window"])
def test_what_lies_outside_the_tolerance_is_left_out(tmp_path, windows):
    def points(i, y):
        return ([213.017, 213.019, 213.021], [y, 500, 9000]) if i == 7 else ([213.017, 213.021], [y, 9000])

    (trace,) = traces_of(spectra(tmp_path, points, windows), Ion(mz=213.017), tolerance_ppm=5)
    assert trace.signal == approx(SIGNAL)


@pytest.mark.parametrize("others", [[], [214.5]], ids=["empty scans", "a background ion"])
def test_a_scan_that_covers_the_ion_but_lacks_it_is_a_zero(tmp_path, others):
    path = spectra(tmp_path, lambda i, y: (others, [y] * len(others)), [(211, 215), (298, 302)])
    for mz in (213.017, 300):
        assert traces_of(path, Ion(mz=mz), tolerance_ppm=5)[0].signal.tolist() == [0] * 40
    assert not traces_of(path, Ion(mz=250))


def test_an_ion_keeps_its_trace_while_other_windows_come_and_go(tmp_path):
    def windows(i):
        return [(211, 215), (298, 302)] if i >= 20 else [(211, 215)]

    path = spectra(tmp_path, lambda i, y: ([213.0], [y]) if y > 50 else ([], []), windows)
    (trace,) = traces_of(path, Ion(mz=213))
    assert trace.signal == approx(np.where(SIGNAL > 50, SIGNAL, 0))
    assert traces_of(path, Ion(mz=300))[0].time == approx(TIME[20:])


def test_an_ion_between_a_quadrupoles_listed_ones_was_not_acquired(tmp_path):
    path = spectra(tmp_path, lambda i, y: ([169, 369], [y, y]), [(168.5, 369.5)])
    assert (len(traces_of(path, Ion(mz=169))), len(traces_of(path, Ion(mz=219)))) == (1, 0)


@pytest.mark.parametrize("error_ppm", [0, 4, -4])
def test_a_profile_peak_counts_whole_by_its_centre(tmp_path, error_ppm):
    mz = 300 * (1 + np.arange(-60, 61) * 1e-6)

    def peak(ppm):
        return np.exp(-0.5 * ((mz / 300 - 1 - ppm * 1e-6) / 4e-6) ** 2) / (4 * np.sqrt(2 * np.pi))

    profile = term("MS:1000128", "profile spectrum")
    path = spectra(tmp_path, lambda i, y: (mz, y * peak(error_ppm) + 50 * peak(35)), [(100, 500)], terms=profile)
    assert traces_of(path, Ion(mz=300), tolerance_ppm=5)[0].signal == approx(SIGNAL, rel=0.01)


def test_at_unit_resolution_a_profile_neighbour_neither_joins_nor_swallows_a_peak(tmp_path):
    mz = np.arange(290, 310, 0.1)
    own, neighbour = (np.exp(-0.5 * ((mz - centre) / 0.25) ** 2) for centre in (300, 301))
    profile = term("MS:1000128", "profile spectrum")
    path = spectra(tmp_path, lambda i, y: (mz, y * own + 100 * neighbour), [(290, 310)], terms=profile)
    (trace,) = traces_of(path, Ion(mz=300))
    # Cut halfway to the neighbour, each peak leaves a few percent on the other's side.
    assert trace.signal == approx(SIGNAL * own.sum(), rel=0.05, abs=3 * neighbour.sum())


@pytest.mark.parametrize("windows", [(), [(100, 500)]], ids=["listed", "scanned"])
def test_faims_voltages_are_kept_apart_and_the_choice_is_flagged(tmp_path, windows):
    scans = [
        spectrum_xml(i, t + volts / 100, [300], [y * volts], terms=term("MS:1001581", "", -volts), windows=windows)
        for i, (t, y) in enumerate(zip(TIME, SIGNAL, strict=True))
        for volts in (45, 65)
    ]
    low, high = traces_of(saved(tmp_path, mzml(scans, kind="spectrum")), Ion(mz=300))
    assert (low.signal, high.signal) == (approx(45 * SIGNAL), approx(65 * SIGNAL))
    assert choose([low, high], (300, None, None, 0, None), TIME[20])[1]


def test_srm_spectra_at_two_collision_energies(tmp_path):
    scans = [
        spectrum_xml(i, t + energy / 100, [369], [y * energy], precursor=413, energy=energy)
        for i, (t, y) in enumerate(zip(TIME, SIGNAL, strict=True))
        for energy in (10, 30)
    ]
    path = saved(tmp_path, mzml(scans, kind="spectrum"))
    assert len(traces_of(path, Ion(precursor_mz=413, product_mz=369))) == 2
    (trace,) = traces_of(path, Ion(precursor_mz=413, product_mz=369, collision_energy=30))
    assert trace.signal == approx(30 * SIGNAL)


def grouped(data, *terms):
    """The same file, with each of these terms moved into a parameter group."""
    text, groups = data.decode(), ""
    for i, own in enumerate(terms):
        assert own in text
        text = text.replace(own, f'<referenceableParamGroupRef ref="g{i}"/>')
        groups += f'<referenceableParamGroup id="g{i}">{own}</referenceableParamGroup>'
    return text.replace("<run ", f"<referenceableParamGroupList>{groups}</referenceableParamGroupList><run ")


def test_parameter_groups_at_any_depth(tmp_path):
    target = term("MS:1000827", "isolation window target m/z", 413, ("MS:1000040", "m/z"))
    assert read_file(saved(tmp_path, grouped(GOOD, target))).traces[0].name == "413>369"
    data = spectra(tmp_path, lambda i, y: ([], []), [(368, 370)], precursor=413).read_bytes()
    terms = (target, term("MS:1000511", "ms level", 2), term("MS:1000501", "scan window lower limit", 368))
    assert len(traces_of(saved(tmp_path, grouped(data, *terms)), Ion(precursor_mz=413, product_mz=369))) == 1


def shuffled(values):
    return values.view(np.uint8).reshape(len(values), -1).T.tobytes()


def dictionary(values):
    distinct, index = np.unique(values, return_inverse=True)
    head = np.array([16 + distinct.nbytes, len(distinct)], "<u8").tobytes()
    return head + shuffled(distinct) + shuffled(index.astype(np.uint8))


ARRAYS = {
    "MS:1003088": zlib.compress(SIGNAL.tobytes()),
    "MS:1003089": zlib.compress(np.r_[SIGNAL[:2], np.diff(SIGNAL)[1:] + SIGNAL[0]].tobytes()),
    "MS:1003090": zlib.compress(np.r_[SIGNAL[:2], np.diff(SIGNAL, 2) + SIGNAL[1]].tobytes()),
    "MS:1003780": zstd.compress(SIGNAL.tobytes()),
    "MS:1003781": zstd.compress(shuffled(SIGNAL)),
    "MS:1003782": zstd.compress(dictionary(SIGNAL)),
}


@pytest.mark.parametrize("accession", ARRAYS)
def test_compressions(tmp_path, accession):
    terms = term("MS:1000523", "") + term(accession, "")
    assert read_file(saved(tmp_path, with_signal_array(ARRAYS[accession], terms))).traces[0].signal == approx(SIGNAL)
    with pytest.raises(InputError, match="corrupt"):
        read_file(saved(tmp_path, with_signal_array(ARRAYS[accession][:-9], terms)))


@pytest.mark.parametrize("size", [2, 3, 500, 501])
def test_numpress_equals_the_reference_library(tmp_path, size):
    reference = pytest.importorskip("pynumpress")
    values = np.round(10 ** np.random.default_rng(size).uniform(-1, 7, size))
    packed = {
        "MS:1003783": (reference.encode_linear(values, 50.0), "linear"),
        "MS:1003784": (reference.encode_pic(values), "pic"),
        "MS:1003785": (reference.encode_slof(values, 3000.0), "slof"),
    }
    for accession, (data, scheme) in packed.items():
        theirs = getattr(reference, f"decode_{scheme}")(data)
        assert getattr(numpress, f"decode_{scheme}")(data.tobytes()) == approx(theirs, rel=1e-12)
        if size == 500:
            xml = with_signal_array(zstd.compress(data.tobytes()), term(accession, ""))
            with pytest.raises(InputError, match="40 times but 500 values"):
                read_file(saved(tmp_path, xml))


def test_a_uv_trace_in_a_non_standard_array(tmp_path):
    uv = files.chromatogram_xml(1, TRACE._replace(precursor=None, product=None, terms=term("MS:1000812", "")))
    (trace,) = read_file(saved(tmp_path, mzml([uv.replace("MS:1000515", "MS:1000786")]))).traces
    assert (trace.kind, trace.signal) == ("signal", approx(SIGNAL))


@pytest.mark.parametrize(
    ("attribute", "fill"), [(None, 9.969209968386869e36), ("_FillValue", -1), ("missing_value", 0)]
)
def test_netcdf_fill_values_are_gaps(tmp_path, attribute, fill):
    path = files.write_andi_chromatogram(tmp_path / "a.cdf", TIME, np.where(TIME < 97, SIGNAL, fill))
    if attribute:
        with netcdf_file(path, "a") as file:
            setattr(file.variables["ordinate_values"], attribute, np.float32(fill))
    run = read_file(path)
    assert (run.traces[0].signal, run.notes) == (approx(SIGNAL[:37]), ["3 points hold a fill value, and are left out"])
