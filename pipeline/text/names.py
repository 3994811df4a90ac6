"""Runs' names. One sample of a file that holds several is called "file#sample"."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

# The sign follows an extension, and the name does not end as a file's would: "lot #4.mzML" is a plain file.
_PART = re.compile(r"(.+?\.[a-z]\w*)#([^/]+)(?<!\.mzml)(?<!\.cdf)(?<!\.gz)(?<!\.txt)(?<!\.csv)", re.IGNORECASE)


def split_run(name: str) -> tuple[str, str]:
    """The file, and the sample in it; that is empty where the file is the run."""
    match = _PART.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")


def join_run(file: str, part: str) -> str:
    return f"{file}#{part}" if part else file


def file_of(run: Path) -> Path:
    """The file on disk that holds a run."""
    return run if run.exists() else run.with_name(split_run(run.name)[0])


def run_stem(name: str) -> str:
    file, part = split_run(name)
    return part or PurePosixPath(file.removesuffix(".gz")).stem


def part_names(samples: Iterable[str]) -> list[str]:
    """Samples' names as the parts of one file: fit for a path, and each different."""
    seen: Counter[str] = Counter()
    names = []
    for number, sample in enumerate(samples, 1):
        name = re.sub(r"[/\\]", "_", sample) or str(number)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
