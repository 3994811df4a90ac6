"""Small files that stand for huge ones are read, or refused by name, under a cap on memory and processor time."""

import gzip
import json
import subprocess
import sys
import zipfile

import netCDF4
import openpyxl
import pytest

from pipeline import InputError
from tests.pipeline.test_workbooks import ods
from tests.support import ROOT

# All cases share one process, because the imports take longer than they do.
READER = """
import json, pathlib, resource, sys
import netCDF4, openpyxl, psutil
from pipeline import InputError, load_method, read_run
from pipeline.methods.batch_files import checksum
memory = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
said = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        said[path.name] = str(read_run(path) if path.name.startswith("run") else load_method(path).names)
    except InputError as error:
        said[path.name] = str(error)
    assert checksum(path)
print(json.dumps(said))
"""
EXPECTED = {
    "merged.xlsx": "['A']",
    "wide.xlsx": "limit of 1,000 columns",
    "wide.csv": "limit of 1,000 columns",
    "filled.xlsx": "limit of 500,000 cells",
    "filled.csv": "limit of 100,000 rows",
    "long cell.csv": "limit of 32,767 characters in a cell of row 1",
    "long title.csv": "['A']",
    "repeated.ods": "limit of 500,000 cells",
    "run of zeros.mzML": "its content is not mzML",
    "empty columns.csv": "['A']",
    "brackets.toml": "nests more than 20 deep",
    "keys.toml": "nests more than 20 deep",
    "run.txt.gz": "limit of 32 MB",
    "run lines.txt.gz": "limit of 1,000,000 rows",
    "run.cdf": "declares 60,000,000 points",
}


def workbook(path, old, new):
    """A list of one compound, with its sheet's XML changed."""
    book = openpyxl.Workbook()
    book.active.append(["compound"])
    book.active.append(["A"])
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new, 1) if "sheet1" in name else data)


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the caps")
    folder, end = tmp_path_factory.mktemp("oversized"), b"</sheetData>"
    workbook(folder / "merged.xlsx", end, end + b'<mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>')
    workbook(folder / "wide.xlsx", b"</row>", b"<c><v>1</v></c>" * 16383 + b"</row>")
    workbook(folder / "filled.xlsx", end, b"<row><c><v>1</v></c></row>" * 10**6 + end)
    (folder / "wide.csv").write_text("compound," + ",".join(map(str, range(16383))) + "\nA\n")
    (folder / "filled.csv").write_text("compound,unit\n" + "A,ng/mL\n" * 10**6)
    (folder / "empty columns.csv").write_text(("{}" + "," * 10**6 + "\n").join(["", "", ""]).format("compound", "A"))
    (folder / "long cell.csv").write_text("(" * 100_000 + "\ncompound\nA\n")
    (folder / "long title.csv").write_text("a 1 " * 8000 + "\ncompound\nA\n")
    cell = '<table:table-cell table:number-columns-repeated="1000"><text:p>A</text:p></table:table-cell>'
    (folder / "repeated.ods").write_bytes(
        ods(f'<table:table-row table:number-rows-repeated="99999">{cell}</table:table-row>')
    )
    with (folder / "run of zeros.mzML").open("wb") as file:
        file.truncate(100 * 2**30)  # It takes no space, and longer to read than the cap allows.
    (folder / "brackets.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    (folder / "keys.toml").write_text("a." * 50000 + "a = 1")
    (folder / "run.txt.gz").write_bytes(gzip.compress(b"1.00000,2.00000\n" * 2**22, 1))
    (folder / "run lines.txt.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22, 1))
    with netCDF4.Dataset(folder / "run.cdf", "w") as file:
        file.createDimension("points", 60_000_000)
        file.createVariable("ordinate_values", "f4", ("points",), zlib=True)
    done = subprocess.run([sys.executable, "-c", READER, folder], cwd=ROOT, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", EXPECTED)
def test_oversized(said, name):
    assert EXPECTED[name] in said[name]


def test_a_sheet_of_another_batch_is_refused_in_a_few_lines(plan):
    with pytest.raises(InputError, match="over 100 files") as error:
        plan("file\n" + "".join(f"x{i}\n" for i in range(20_000)))
    assert len(error.value.faults) < 5


def test_the_unread_end_of_a_long_note_flags_its_row(plan):
    found = plan(f"file,note\na,{'word ' * 1000} diluted 10x\nb,\n")[0]
    assert [one.files for one in found.provenance.unused] == [["a.mzML"]]
