"""What drafting needs to know of a folder's runs. No run's traces are kept, so a large folder does not fill memory."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.batch.measurement.channels import Channels
from pipeline.errors import UnreadableFile
from pipeline.methods.batch_files import run_files
from pipeline.readers.model import Trace
from pipeline.readers.read import read_file, runs_in
from pipeline.text.names import run_stem
from quant.method import Method

CLEAR_SNR = 10
DEFAULT_WINDOW_MIN = 0.3


@dataclass(eq=False)
class SurveyedRun:
    """A run, and what is guessed about it. `heights` are by compound, and zero where there is no clear peak."""

    file: str
    name: str = ""
    acquired: str = ""
    strength: float | None = None  # None if it could not be read.
    type: str = "sample"
    level: str = ""
    guessed: bool = False  # Its level comes from its peaks, and not from its name.
    parent: str = ""
    spike: str = ""  # With its unit.
    dilution: float | None = None
    amounts: list[float] = field(default_factory=list)  # What its name may give as its concentration, in ng/mL.
    heights: dict[str, float] = field(default_factory=dict)


def survey(folder: Path, remarks: list[str]) -> list[SurveyedRun]:
    """The runs, in the order of their acquisition if all state it."""
    runs = []
    for file in (run for path in (run_files(folder) if folder.is_dir() else ()) for run in runs_in(path)):
        try:
            run = read_file(folder / file)
        except UnreadableFile as error:
            remarks.append(str(error))
            runs.append(SurveyedRun(file))
        else:
            remarks += [f"{file}: {note}" for note in run.notes]
            tops = (float(trace.signal.max()) for trace in run.traces if len(trace.signal) and trace.kind != "other")
            runs.append(SurveyedRun(file, run.sample, run.acquired, sum(tops)))
    # A converter's own run id is often the same in every file, and then names nothing.
    named = len({run.name for run in runs}) > len(runs) / 3 + (len(runs) > 1)
    for seen in runs:
        seen.name = (named and seen.name) or run_stem(seen.file)
    if all(run.acquired for run in runs if run.strength is not None):
        runs.sort(key=lambda run: run.acquired)
    return runs


def measure_heights(folder: Path, runs: list[SurveyedRun], method: Method) -> None:
    """Roughly, which is enough to tell which runs grow."""
    channels = Channels(method)
    for run in (run for run in runs if run.strength is not None):
        found = channels.assign(read_file(folder / run.file, wanted=channels.wanted))
        for (name, spec), keys in zip(method.compounds.items(), channels.keys, strict=True):
            window = spec.rt_window_min or DEFAULT_WINDOW_MIN
            run.heights[name] = max(
                (_height(trace, spec.rt_min, window) for trace in found.get(keys[0], [])), default=0
            )


def _height(trace: Trace, rt_min: float | None, window_min: float) -> float:
    near = trace.signal if rt_min is None else trace.signal[np.abs(trace.time / 60 - rt_min) <= window_min]
    height = float(near.max() - np.quantile(trace.signal, 0.25)) if len(near) else 0
    return height if height > CLEAR_SNR * np.median(np.abs(np.diff(trace.signal))) else 0
