"""The short cut for a batch's mzML gives what the streaming reader gives, or leaves the file to it."""

import numpy as np
import pytest

from data.synthetic.files import Chromatogram, write_mzml
from pipeline.errors import UnreadableFile
from pipeline.readers import mzml
from pipeline.readers.read import read_file
from pipeline.readers.recurring import split_off_chromatograms


def written(path, points, precursor=200):
    time = np.arange(float(points))
    traces = [Chromatogram(precursor, 90, time, time**2, energy=20), Chromatogram(319.9, None, time[:3], time[:3])]
    return write_mzml(path, traces)


def contents(run):
    return [(t.name, t.kind, t.collision_energy, t.unit, t.time.tolist(), t.signal.tolist()) for t in run.traces]


def test_each_file_keeps_its_own_arrays_and_ions(tmp_path):
    for points, precursor in ((5, 200), (40, 200), (5, 201)):
        path = written(tmp_path / "a.mzML", points, precursor)
        assert split_off_chromatograms(path.read_bytes(), None)
        first = read_file(path).traces[0]
        assert (first.precursor_mz, first.signal.tolist()) == (precursor, [x**2 for x in range(points)])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<binary>", b"<binary>\n  "),
        (b"<binary>", b"<binary><!-- packed -->"),
        (b"<binary>", b"<binary >"),
        (b"<binary>", b"<binary>&#10;"),
        (b"</chromatogram>\n", b"</chromatogram><!-- <chromatogram id='x'></chromatogram> -->"),
        (b'id="trace 0"', 'id="色谱"'.encode()),
    ],
)
def test_unusual_xml_reads_the_same(tmp_path, old, new):
    path = written(tmp_path / "a.mzML", 9)
    plain = contents(read_file(path))
    path.write_bytes(path.read_bytes().replace(old, new))
    assert contents(read_file(path)) == plain


def test_a_file_that_is_cut_after_its_last_chromatogram_is_refused(tmp_path):
    path = written(tmp_path / "a.mzML", 9)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(UnreadableFile, match="cut short"):
        read_file(path)


def test_real_files_read_the_same_both_ways(shared, monkeypatch):
    paths = [path for path in sorted((shared / "real/formats").rglob("*.mzML")) if path.stat().st_size < 2**20]
    quick = [contents(read_file(path)) for path in paths]
    monkeypatch.setattr(mzml, "split_off_chromatograms", lambda *_: None)
    assert quick == [contents(read_file(path)) for path in paths]
    assert any(quick)
