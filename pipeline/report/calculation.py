"""One row for each injection and compound that gives a result, with all that it takes to compute it again."""

import numpy as np

from pipeline.report.version import Version
from pipeline.store.tables import Table
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.peak_table import text_array


def calculation_table(version: Version) -> Table:
    """By title, in the version's language. A column that no row needs is left out.

    x is read from y = quadratic·x² + slope·x^power + intercept. Less the blank, it is multiplied or divided by each
    column whose title starts with × or ÷.
    """
    a, t, method = version.arrays, version.t, version.method
    samples, analytes = ({name: i for i, name in enumerate(a[key].tolist())} for key in ("sample", "analyte"))
    s_of = np.array([samples.get(name, -1) for name in a["run_sample"].tolist()], dtype=int)
    i_of = np.array([analytes.get(name, -1) for name in method.names], dtype=int)
    extracts = np.isin(a["type"], (*SAMPLE_TYPES, *BLANK_TYPES)) & (s_of >= 0) & ~a["reused"].astype(bool)
    run, c = np.nonzero(extracts[:, None] & (i_of >= 0) & a.get("in_result", a["home"]).astype(bool))
    order = np.lexsort((run, c, s_of[run]))
    run, c = at = run[order], c[order]
    result, curve = (s_of[run], i_of[c]), (a["run_series"][run], c)
    reference = np.array(
        [method.names.index(spec.reference) if spec.reference else -1 for spec in method.compounds.values()]
    )[c]
    by_addition = np.array(["standard_addition" in flags for flags in a["flags"][result]], dtype=bool)

    def unless(usual: float, values: np.ndarray) -> np.ndarray:
        return np.where(values == usual, np.nan, values)

    def of_curve(name: str) -> np.ndarray:
        return np.where(by_addition, np.nan, a[f"series_{name}"][curve])

    tefs = method.tefs.get(method.result.tef_set or "", {})
    tef = np.array([tefs.get(name, np.nan) if spec.teq_group else np.nan for name, spec in method.compounds.items()])[c]
    columns = {
        "sample": a["run_sample"][run],
        "file": a["file"][run],
        "compound": text_array([t.name(name) for name in method.names])[c],
        "response": a["response"][at],
        "standard_response": np.where(reference >= 0, a["response"][run, reference], np.nan),
        "response_ratio": np.where(reference >= 0, a["response_ratio"][at], np.nan),
        "rrf_or_slope": np.where(by_addition, a["term_slope"][at], a["series_slope"][curve]),
        **{name: unless(usual, of_curve(name)) for name, usual in (("intercept", 0), ("quadratic", 0), ("power", 1))},
        "intercept_added": unless(0, a["intercept_added"][at]),
        "amount_x": a["amount_ratio"][at],
        "less_blank": unless(0, a["blank_ratio"][at]),
    }
    after = {
        "content": a["run_value"][at],
        "unit": a["unit"][result],
        "reported": text_array([t.reported(text) for text in a["reported"][result].tolist()]),
        "under_limit": np.where(a["detected"][result], np.nan, a["limit"][result]),
        "recovery_pct": _recoveries(a, method.names)[run, reference],
        "tef": tef,
        "teq_lb": tef * np.where(a["detected"][result], a["value"][result], 0),
        "teq_ub": tef * np.where(a["detected"][result], a["value"][result], a["limit"][result]),
    }
    table = {t.term(name): values for name, values in columns.items()} | _factors(version, a["factors"][at])
    table |= {t.term(name): values for name, values in after.items()}
    return {title: values for title, values in table.items() if values.dtype.kind != "f" or np.isfinite(values).any()}


def _factors(version: Version, steps: np.ndarray) -> Table:
    """`steps` is over (row, step), and indexes the batch's list of factors."""
    a, t, columns = version.arrays, version.t, dict[str, np.ndarray]()
    titles = text_array(
        [
            f"{'×' if power > 0 else '÷'} {t.term(f'factor:{name}')}" + (unit and f" ({unit})")
            for name, power, unit in zip(a["factor_name"], a["factor_power"], a["factor_unit"], strict=True)
        ]
    )
    for factors in steps.T:
        rows = np.flatnonzero(factors >= 0)
        for title in dict.fromkeys(titles[np.unique(factors[rows])].tolist()):
            own = rows[titles[factors[rows]] == title]
            columns.setdefault(title, np.full(len(steps), np.nan))[own] = a["factor_value"][factors[own]]
    return columns


def _recoveries(a: Table, names: list[str]) -> np.ndarray:
    """Over (run, compound), with a last column for a compound that has no internal standard."""
    recoveries, index = np.full((len(a["file"]), len(names) + 1), np.nan), {name: c for c, name in enumerate(names)}
    for row in np.flatnonzero((a["check_name"] == "recovery") & (a["check_run"] >= 0)).tolist():
        if a["check_compound"][row] in index:
            recoveries[a["check_run"][row], index[a["check_compound"][row]]] = a["check_value"][row]
    return recoveries
