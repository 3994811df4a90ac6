import gzip
import json
import zipfile
import zlib

import numpy as np
import pytest
from pytest import approx

from data.synthetic import files
from data.synthetic.files import Chromatogram, binary_array, chromatogram_xml, mzml, spectrum_xml, term
from pipeline import InputError, read_run
from pipeline.readers.extraction import extract_ion
from pipeline.readers.read import read_file
from pipeline.readers.stamps import iso_stamp, local_stamp
from tests.support import tracequant

TIME = np.arange(60.0, 100)
SIGNAL = np.round(1000 * np.exp(-(((TIME - 80) / 3) ** 2))) + 5
TRACE = Chromatogram(413, 369, TIME, SIGNAL)
GOOD = mzml([chromatogram_xml(0, TRACE)])


def saved(tmp_path, data, name="run.dat"):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return tmp_path / name


def ions(run):
    return {trace.name: trace for trace in run.traces if trace.kind != "tic"}


def with_signal_array(data, terms):
    xml = chromatogram_xml(0, TRACE)
    array = binary_array(data, terms + term("MS:1000515", "intensity array"))
    return mzml([xml[: xml.rindex("<binaryDataArray ")] + array + "</binaryDataArrayList></chromatogram>"])


@pytest.mark.parametrize("data", [GOOD, gzip.compress(GOOD), b"\xef\xbb\xbf" + GOOD], ids=["plain", "gzip", "bom"])
def test_the_format_is_told_by_content(tmp_path, data):
    run = read_run(saved(tmp_path, data))
    assert run["time"].values == approx(TIME)
    assert run["signal"].values == approx(SIGNAL)
    assert (run["kind"].item(), run["precursor_mz"].item(), run["product_mz"].item(), run.attrs["sample"]) == (
        "srm",
        413,
        369,
        "synthetic",
    )


def test_each_trace_keeps_its_own_time_axis(tmp_path):
    run = read_run(
        files.write_mzml(
            tmp_path / "a.mzML", [TRACE, Chromatogram(300, None, [1.0], [2.0]), Chromatogram(301, None, [], [])]
        )
    )
    assert run["points"].values.tolist() == [40, 1, 0]
    assert run["kind"].values.tolist() == ["srm", "sim", "sim"]


@pytest.mark.parametrize(
    ("accessions", "deflate"), [(["MS:1002313"], False), (["MS:1002313", "MS:1000574"], True), (["MS:1002747"], True)]
)
def test_numpress_alone_and_with_zlib(tmp_path, accessions, deflate):
    data = pytest.importorskip("pynumpress").encode_pic(SIGNAL).tobytes()
    path = saved(
        tmp_path, with_signal_array(zlib.compress(data) if deflate else data, "".join(term(a, "") for a in accessions))
    )
    assert read_file(path).traces[0].signal == approx(SIGNAL)


@pytest.mark.parametrize(
    ("precursor", "terms", "names"),
    [
        (None, term("MS:1000582", "SIM spectrum"), ["169", "369"]),
        (413, "", ["413>169", "413>369"]),
        (None, term("MS:1000583", "SRM spectrum"), ["?>169", "?>369"]),
    ],
)
def test_sim_and_srm_stored_as_spectra(tmp_path, precursor, terms, names):
    spectra = [
        spectrum_xml(i, t, [369, 169], [y, y / 2], terms=terms, precursor=precursor)
        for i, (t, y) in enumerate(zip(TIME, SIGNAL, strict=True))
    ]
    found = ions(read_file(saved(tmp_path, mzml(spectra, kind="spectrum"))))
    assert list(found) == names
    assert found[names[1]].signal == approx(SIGNAL)
    assert found[names[0]].time == approx(TIME)


def test_ions_are_extracted_from_full_scans(tmp_path):
    random = np.random.default_rng(0)
    spectra = [
        spectrum_xml(i, t, [*random.uniform(50, 200, 30), 300.001, 300.2], [*[1] * 30, y, 7])
        for i, (t, y) in enumerate(zip(TIME, SIGNAL, strict=True))
    ]
    (scans,) = read_file(saved(tmp_path, mzml(spectra, kind="spectrum"))).scans
    assert extract_ion(scans, 300, 300 * 10e-6).signal == approx(SIGNAL)
    assert extract_ion(scans, 300, 0.5).signal == approx(SIGNAL + 7)
    assert extract_ion(scans, 500, 0.5) is None


def test_andi_sim_windows_keep_close_masses_apart(tmp_path):
    scans = [
        ([405.8024, 442.9728] if t < 80 else [405.7848, 430.9728], [y, 9]) for t, y in zip(TIME, SIGNAL, strict=True)
    ]
    found = ions(read_file(files.write_andi_ms(tmp_path / "a.cdf", TIME, scans)))
    assert found["405.8024"].time == approx(TIME[:20])
    assert found["405.7848"].signal == approx(SIGNAL[20:])


def test_andi_flags_after_each_scan_and_scaled_masses(tmp_path):
    variables = {
        "scan_acquisition_time": TIME,
        "scan_index": 2 * np.arange(40),
        "point_count": np.ones(40, int),
        "mass_values": np.tile([319896, 1], 40),
        "intensity_values": np.column_stack([SIGNAL, np.full(40, 9e9)]).ravel(),
    }
    found = ions(read_file(files.write_netcdf(tmp_path / "a.cdf", variables, {}, {"mass_values": 0.001})))
    assert {name: trace.signal.tolist() for name, trace in found.items()} == {"319.896": SIGNAL.tolist()}


def test_andi_chromatogram_in_minutes(tmp_path):
    variables = {"ordinate_values": SIGNAL, "actual_sampling_interval": 1 / 60, "actual_delay_time": 1.0}
    assert read_run(files.write_netcdf(tmp_path / "a.cdf", variables, {"retention_unit": "Minutes"}))[
        "time"
    ].values == approx(TIME)


def lines(pattern):
    return "".join(pattern.format(min=t / 60, s=t, y=y) for t, y in zip(TIME, SIGNAL, strict=True))


LABSOLUTIONS = (
    "[Header]\nVersion\t5\n\n[Sample Information]\nSample Name\tA\n\n[LC Chromatogram(Detector A)]\n# of"
    " Points\t40\nIntensity Multiplier\t0.1\nR.Time (min)\tIntensity\n"
)
TEXTS = {
    "bare": lines("{min:.6f},{y}\n"),
    "spaces": lines(" {min:.6f}   {y}\n"),
    "seconds": "Time (s),mV\n" + lines("{s},{y}\n"),
    "time last": "mV,Time (min)\n" + lines("{y},{min:.6f}\n"),
    "decimal commas": "Run 7\n\nZeit;Signal\n" + lines("{min:.6f};{y}\n").replace(".", ","),
    "gbk": ("时间(秒),强度\r\n" + lines("{s},{y}\r\n")).encode("gbk"),
    "utf-16": ("时间\t强度\n" + lines("{min:.6f}\t{y}\n")).encode("utf-16"),
    "full width": lines("{min:.6f}，{y}\n").translate(str.maketrans("0123456789", "０１２３４５６７８９")),
    "labsolutions": LABSOLUTIONS
    + lines("{min:.6f}\t{y:.0f}0\n")
    + "\n[LC Status Trace(Pump)]\nR.Time (min)\tIntensity\n0\t1\n1\t2\n",
    "chromeleon": (
        "Sample\tA\nVolume (µl)\t10,00\n\nRaw Data:\nTime(min)\tStep(sec)\tValue(mAU)\n"
        + lines("{min:.6f}\tn/a\t{y}\n").replace(".", ",")
    ).encode("latin-1"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_exports(tmp_path, form):
    (trace,) = [trace for trace in read_file(saved(tmp_path, TEXTS[form])).traces if trace.kind == "signal"]
    assert trace.time == approx(TIME, abs=1e-3)
    assert trace.signal == approx(SIGNAL)


def test_a_chromatogram_in_a_workbook(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [("Time (s)", "mV"), *zip(TIME, SIGNAL, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_file(tmp_path / "a.xlsx").traces[0].signal == approx(SIGNAL)


def oversized():
    stream = zlib.compressobj(1)
    data = b"".join(stream.compress(bytes(2**20)) for _ in range(260)) + stream.flush()
    return with_signal_array(data, term("MS:1000523", "") + term("MS:1000574", ""))


BAD = {
    "is empty": lambda: b"",
    "cut short or broken": lambda: GOOD[:-60],
    "not mzML": lambda: b"%PDF-1.4 a report",
    "never expand": lambda: GOOD.replace(b"<mzML", b'<!DOCTYPE mzML [<!ENTITY x "y">]><mzML').replace(
        b'"synthetic"', b'"&x;"'
    ),
    "limit of 256 MB": oversized,
    "corrupt": lambda: with_signal_array(b"not zlib", term("MS:1000523", "") + term("MS:1000574", "")),
    "numpress data stops short": lambda: with_signal_array(b"\x01\x23", term("MS:1002313", "")),
    "40 times but 2 values": lambda: with_signal_array(bytes(16), term("MS:1000523", "") + term("MS:1000576", "")),
    "no known unit": lambda: GOOD.replace(b"UO:0000031", b"").replace(b"minute", b""),
    "ended before": lambda: gzip.compress(GOOD)[:-40],
    "30 of 40 points": lambda: LABSOLUTIONS + "".join(lines("{min}\t{y}\n").splitlines(keepends=True)[:30]),
    'row 21: "over" is not': lambda: TEXTS["bare"].replace("1005.0", "over"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_by_name(tmp_path, cause):
    with pytest.raises(InputError, match=f"run.dat: .*{cause}"):
        read_file(saved(tmp_path, BAD[cause]()))


def test_truncated_netcdf_is_not_padded_with_zeros(tmp_path):
    data = files.write_andi_chromatogram(tmp_path / "a.cdf", TIME, SIGNAL).read_bytes()
    for size in range(10, len(data) - 1, 23):
        with pytest.raises(InputError, match="cut short"):
            read_file(saved(tmp_path, data[:size]))


@pytest.mark.parametrize("name", ["a.raw", "a.d", "a.wiff", "a.lcd"])
def test_vendor_files_get_advice(tmp_path, name):
    (tmp_path / name).mkdir() if name == "a.d" else saved(tmp_path, b"\x01\xa1F\x00i\x00n\x00", name)
    status, text = tracequant("inspect", tmp_path / name)
    assert (status, f'msconvert "{name}"' in text) == (2, True)


def test_inspect_json_and_pictures(tmp_path):
    path = saved(tmp_path, GOOD)
    (trace,) = json.loads(tracequant("inspect", path, "--json", "--plot", tmp_path / "a.png").text)["traces"]
    assert [trace[key] for key in ("kind", "precursor_mz", "product_mz", "points", "start_min", "end_min")] == [
        "srm",
        413,
        369,
        40,
        1,
        1.65,
    ]
    assert tracequant("peaks", path, "--out", tmp_path / "o", "--plot", tmp_path / "b.svg").status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "1.33" in (tmp_path / "b.svg").read_text(encoding="utf-8")


def test_acquisition_times():
    assert iso_stamp("19900130131300-700") == "1990-01-30T13:13:00-07:00"
    assert iso_stamp("2003,08,15,16:01:07+0800") == "2003-08-15T16:01:07+08:00"
    assert [local_stamp(f"{day} 1:02:03 PM") for day in ("30/08/2024", "03/04/2024")] == ["2024-08-30T13:02:03", ""]


def test_every_real_file_opens_but_the_zip(shared):
    paths = sorted((shared / "real/formats").glob("*/*"))
    assert len(paths) > 70
    for path in paths:
        if zipfile.is_zipfile(path):
            with pytest.raises(InputError, match=f"{path.name}: it is a ZIP"):
                read_run(path)
        else:
            assert read_run(path).sizes["point"], path


@pytest.mark.filterwarnings("ignore")
def test_real_mzml_equals_pyteomics(shared):
    from psims.controlled_vocabulary.controlled_vocabulary import load_psims, obo_cache
    from pyteomics.mzml import MzML

    obo_cache.use_remote = False
    vocabulary = load_psims()
    for path in (shared / "real/formats/mzml").iterdir():
        run, data = read_file(path), path.read_bytes()
        with MzML(str(path), cv=vocabulary, use_index=False) as reader:
            theirs = list(reader.iterfind("chromatogram"))
            reader.reset()
            spectra = [spectrum for spectrum in reader.iterfind("spectrum") if spectrum["ms level"] == 1]
        assert len(theirs) == len(run.traces), path
        for trace, other in zip(run.traces, theirs, strict=True):
            time = other["time array"]
            minutes = b'name="time array" value="" unitCvRef="UO" unitAccession="UO:0000031"' in data
            # We keep the first of points that share a time.
            times, first = np.unique(time.astype(float), return_index=True)
            np.testing.assert_array_equal(trace.time, times * (60 if minutes else 1))
            # One numpress file names another scheme than its accession does; pyteomics then loses 30 of its values.
            if len(other["intensity array"]) == other["defaultArrayLength"]:
                np.testing.assert_array_equal(trace.signal, other["intensity array"][first])
            else:
                assert (path.name, len(trace.signal)) == ("pymzML-mini_numpress.chrom.mzML", 176)
        ours = [scans.intensity for scans in run.scans if not scans.precursor_mz]
        if spectra:
            np.testing.assert_array_equal(
                np.sort(np.concatenate(ours)), np.sort(np.concatenate([s["intensity array"] for s in spectra]))
            )


# EXTREL's totals are -9999. In the others, all the file's points together are 0.38 to 80 times the sum of its totals.
NO_VALID_TOTAL = ("EXTREL", "KRATOS", "wt15", "FINNIGAN-CONTINUM", "FINNIGAN-CENTSCNL")


def test_real_andi_ms_scan_sums_equal_the_files_totals(shared):
    from scipy.io import netcdf_file

    for path in [*(shared / "real/formats/andi-ms").iterdir(), shared / "real/dioxin-hrms/CENTSIDH.CDF"]:
        if not zipfile.is_zipfile(path) and not path.name.startswith(NO_VALID_TOTAL):
            total = netcdf_file(path, mmap=False).variables["total_intensity"].data
            ours = read_file(path).traces[0].signal
            np.testing.assert_allclose(ours, total, rtol=1e-3, err_msg=path.name)
