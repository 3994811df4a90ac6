"""What a run's name says: its type, its parent, a dilution, a spike or a concentration."""

import re

from pipeline.drafting.survey import SurveyedRun
from pipeline.text.decoding import fold
from pipeline.text.names import run_stem
from pipeline.text.units import factor

# What a name suggests; the first match counts.
_HINTS = (
    ("field_blank", r"(field|trip).?bl|全程序空白|现场空白|运输空白"),
    ("solvent", r"solvent|\bwash|溶剂"),
    ("spike", r"-msd?\b|\b(spike|spk)\b|加标"),
    ("blank", r"blank|\bblk|空白"),
    ("tune", r"tune|dftpp|调谐"),
    ("reference", r"\b[cs]rm|标准物质"),
    ("check", r"\b(ccv|qc|pool)|核查|质控|中间点"),
    ("duplicate", r"\bdup|平行"),
    ("calibration", r"\b(cs|std|cal|standard|level)[ .-]?\d|\b(std|standard)\b|标准|校准|标曲"),
)
_VALUE = r"\d+(?:[.p]\d+)?"
_UNIT = r"[ _-]?(?P<mass>pp[bmt]|[pnuµμm]g)(?:[ _-]?(?:per)?[ _-]?(?P<per>m?l|k?g))?(?![a-z])"
# Some data systems allow no point in a name, so "2_5ppb" may be 2.5 ppb, or run 2 at 5 ppb.
_AMOUNT = re.compile(rf"(?:(?<![\d.])(?P<whole>0|[1-9]\d{{0,2}})[_,-])?(?P<value>{_VALUE}){_UNIT}", re.IGNORECASE)
_CHILD = re.compile(r"(?:[ _+-]+(?:dup|ms|spike|spk)|[ _+-]*(?:dup|spike|spk|平行|加标)|msd?\d*$)", re.IGNORECASE)
_RUN_NUMBER = re.compile(r"^\d+[ _-]+(?=\D)")
_DILUTION = re.compile(
    rf"[ _(（-]*(?:(?:稀释|(?<![a-z])(?:dil(?:uted|ution)?|df))[ _-]?x?({_VALUE})[倍x]?"
    rf"|(?<=[ _(（-])(?:({_VALUE})(?:倍稀释|倍|x)(?:[ _-]?dil[a-z]*)?|x({_VALUE})))(?![a-z\d])[)）]?",
    re.IGNORECASE,
)


def read_names(runs: list[SurveyedRun], levels: list[str]) -> None:
    """`levels` are the method's."""
    names = {fold(run.name): run.name for run in runs}
    for run in runs:
        said = next((name for name in (run.name, run_stem(run.file)) if _AMOUNT.search(name)), "")
        run.amounts = [value * scale for value in _values(said) if (scale := factor(_unit(said), "ng/mL"))]
        _guess_type(run, levels)
        if run.type != "calibration":
            _read_dilution(run, names)
        if run.type in ("duplicate", "spike"):
            run.parent = _parent(run.name, names)
        # The parent's own number is no part of the amount: "W-2_5ppb".
        if run.type == "spike" and len(values := _values(said.removeprefix(run.parent))) == 1:
            run.spike = f"{values[0]:g} {_unit(said)}"


def _parent(child: str, names: dict[str, str]) -> str:
    """The run whose name the child's begins with; or the only one that it does once their run numbers are left off."""
    stems = [child[: word.start()] for word in _CHILD.finditer(child)]
    if exact := [names[fold(stem)] for stem in stems if fold(stem) in names]:
        return exact[0]
    bare = {fold(_RUN_NUMBER.sub("", stem)) for stem in stems} - {""}
    alike = [name for name in names.values() if fold(_RUN_NUMBER.sub("", name)) in bare]
    return alike[0] if len(alike) == 1 else ""


def _guess_type(run: SurveyedRun, levels: list[str]) -> None:
    words = f"{run.name} {run_stem(run.file)}".lower().replace("_", " ")
    pieces = {fold(piece) for sign in (r"[ .]|-(?!\d)", r" (?!\d)|[.-]") for piece in re.split(sign, words)}
    run.level = next((level for level in levels if fold(level) in pieces), "")
    hinted = next((kind for kind, hint in _HINTS if re.search(hint, words)), None)
    run.type = hinted or ("calibration" if run.level or run.amounts else "sample")


def _read_dilution(run: SurveyedRun, names: dict[str, str]) -> None:
    """A diluted rerun is another injection of its sample, and so gets its name."""
    if said := _DILUTION.search(run.name) or _DILUTION.search(run_stem(run.file)):
        run.dilution = float(next(filter(None, said.groups())).lower().replace("p", "."))
        run.name = names.get(fold(_DILUTION.sub("", run.name)), run.name)


def _values(name: str) -> list[float]:
    """Each way to read the number before a name's unit."""
    if not (match := _AMOUNT.search(name)):
        return []
    value, whole = match["value"].lower().replace("p", "."), match["whole"]
    if whole is None or "." in value:
        return [float(value)]
    joined = float(f"{whole}.{value}")
    return [joined] if whole == "0" else [float(value), joined]


def _unit(name: str) -> str:
    match = _AMOUNT.search(name)
    return "/".join(filter(None, match.group("mass", "per"))) if match else ""
