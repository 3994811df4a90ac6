"""Synthetic batches as plain arrays: the model is learnt from some runs, and then one more is measured."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from data.synthetic.crowded import PeakForm
from integrate import Settings
from integrate.batch_model.sightings import Example
from integrate.batch_model.summaries import learn_models
from integrate.compounds.expectation import CompoundModel, Injected, Limit, Query
from integrate.compounds.finder import Finder
from integrate.compounds.given_borders import Drawn
from integrate.compounds.lessons import make_lesson, moved
from integrate.traces import Traces
from pipeline.readers.model import Run, Trace

TIME = np.arange(200, 400, 0.4)
FORM = PeakForm(5, 0.4)
HEIGHT_PER_AREA = FORM.density(np.linspace(-5, 5, 201)).max()
HIDDEN = {"hidden_by_flank", "hidden_by_hump", "hidden_by_peak"}
TARGET, LABEL = Query(rt=300, mass=300), Query(internal=True, rt=300, mass=304)
PAIR = [replace(TARGET, label=1, reference=1), LABEL]


class PlainBatch:
    """A peak is (time, area) or (time, area, form). Noise has an s.d. of 1, on a background of 50."""

    def __init__(self, queries, *, shared_trace=(), time=TIME):
        self.queries, self.shared_trace, self.time = queries, shared_trace, time
        self.random, self.examples = np.random.default_rng(0), []

    def trace(self, peaks):
        if isinstance(peaks, np.ndarray):
            return Trace("", "srm", self.time, peaks + self.random.normal(50, 1, len(self.time)))
        clean = sum(area * (form or [FORM])[0].density(self.time - at) for at, area, *form in peaks)
        return Trace("", "srm", self.time, clean + self.random.normal(50, 1, len(self.time)))

    def run(self, *traces, kind="extract", place=0):
        acquired, ions = [], {}
        for c, peaks in enumerate(traces):
            if c in self.shared_trace[1:]:
                ions[c] = ions[self.shared_trace[0]]
            else:
                own = [self.trace(ion) for ion in (peaks if isinstance(peaks, tuple) else [peaks])]
                ions[c] = list(range(len(acquired), len(acquired) + len(own)))
                acquired += own
        return Injected.of(Run("", acquired).to_dataset(), ions, kind=kind, place=place)

    def add(self, *traces, kind="extract", level=None):
        run = self.run(*traces, kind=kind, place=len(self.examples))
        self.examples.append(
            Example(run, dict.fromkeys(range(len(traces)), level) if level else {}, kind == "standard")
        )
        return run

    def calibrate(self, at=300):
        for level in (100, 30, 10, 3, 1):
            peaks = [[(at, 3e4 if query.internal else 3000 * level)] for query in self.queries]
            self.add(*peaks, kind="standard", level=level)
        return self

    def learn(self):
        first = {c: CompoundModel(query.rt) for c, query in enumerate(self.queries)}
        self.models = learn_models(self.queries, first, self.examples)
        self.finder = Finder(self.queries, self.models)
        return self

    def measure(self, *traces, c=0, **how):
        return self.of(self.run(*traces, **how), c)

    def of(self, run, c=0):
        return Found(self.finder.find(run)[1], c)


class Found:
    def __init__(self, measured, c):
        self.area = measured.ions[0].area[c] if measured.present[c] else None
        self.doubts = {doubt for doubt, holds in measured.doubts.items() if holds[c]}
        self.fitted, self.taught = measured.fitted[c], measured.taught[c]
        self.hidden, self.limit, self.valley = measured.hidden[c], measured.limit[c], measured.valley[c]
        self.height, self.span = measured.peaks.height[c], measured.peaks.span[c]


@pytest.fixture(scope="module")
def labelled():
    return PlainBatch(PAIR).calibrate().learn()


@pytest.fixture(scope="module")
def alone():
    return PlainBatch([TARGET]).calibrate().learn()


def test_the_only_peak_in_a_typed_window_beats_a_ripple_at_the_typed_time():
    lab = PlainBatch([replace(TARGET, window=60)])
    runs = [lab.add([(at, 1e5), (300, 80)]) for at in (262, 325, 341, 280)]
    assert [lab.learn().of(run).area for run in runs] == approx([1e5] * 4, rel=0.01)


def test_a_small_peak_at_the_typed_time_is_not_given_up_for_a_taller_neighbour():
    lab = PlainBatch([replace(TARGET, window=18)])
    runs = [lab.add([(300, area), (315, 5e4)]) for area in (4000, 0, 5000, 0, 0, 3000)]
    found = [lab.learn().of(run) for run in runs]
    assert [one.area for one in found] == [
        approx(4000, rel=0.1),
        None,
        approx(5000, rel=0.1),
        None,
        None,
        approx(3000, rel=0.1),
    ]
    assert not found[1].doubts & {"hidden_by_peak"}


def test_the_ion_ratio_chooses_between_two_peaks_that_are_equally_near():
    lab = PlainBatch([replace(TARGET, window=30)])
    for at in (290, 310, 296, 305):
        lab.add(([(at, 1e4)], [(at, 5e3)]))
    for right, wrong in ((288, 312), (312, 288)):
        found = lab.learn().measure(([(right, 1e4), (wrong, 1.3e4)], [(right, 5e3), (wrong, 100)]))
        assert found.area == approx(1e4, rel=0.02)


def test_retention_is_followed_along_the_sequence_and_out_of_the_typed_window():
    lab = PlainBatch([replace(TARGET, window=4)]).calibrate()
    runs = [lab.add([(300 + 1.2 * i, 1e4)]) for i in range(12)]
    lab.learn()
    assert [(lab.of(run).area, lab.of(run).doubts) for run in runs] == [(approx(1e4, rel=0.01), set())] * 12


def test_retention_is_followed_with_the_level():
    lab = PlainBatch([TARGET])
    for level in (100, 60, 30, 10, 3, 1):
        lab.add([(300 - 0.05 * level, 3000 * level)], kind="standard", level=level)
    assert [lab.learn().measure([(300 - 0.05 * level, 3000 * level)]).doubts for level in (2, 90)] == [set(), set()]


def test_standards_that_agree_set_a_limit_and_a_typed_window_lifts_it(alone):
    found = alone.measure([(311, 1e5)])
    assert (found.area, found.limit) == (None, approx(5.3, rel=0.1))
    assert "hidden_by_peak" in found.doubts
    assert found.hidden == approx(1e5 * HEIGHT_PER_AREA, rel=0.05)
    typed = PlainBatch([replace(TARGET, window=18)]).calibrate().learn().measure([(311, 1e5)])
    assert (typed.area, typed.doubts) == (approx(1e5, rel=0.01), {"off_retention"})
    assert np.isnan(typed.limit)


def test_a_labelled_form_is_found_from_the_data_and_guides_its_compound():
    other = Query(internal=True, rt=250, mass=500)
    lab = PlainBatch([replace(TARGET, reference=2), LABEL, other])
    for level in (100, 10, 1):
        lab.add([(300, 3000 * level)], [(299.5, 3e4)], [(250, 3e4)], kind="standard", level=level)
    assert lab.learn().models[0].guide == 1
    # The label has moved and the reference has not. An isomer stands where the compound used to be.
    found = lab.measure([(300, 5e4), (316, 6000)], [(315.5, 3e4)], [(250, 3e4)])
    assert found.area == approx(6000, rel=0.05)


@pytest.mark.parametrize("shift", [0, 14, -14, 30])
def test_a_lost_label_is_not_replaced_by_the_standard_on_its_ions(shift):
    times = (300, 314, 280, 340)
    lab = PlainBatch([Query(internal=True, rt=at) for at in times], shared_trace=(0, 1))
    for _ in range(3):
        lab.add([(300, 3e4), (314, 3e4)], None, [(280, 3e4)], [(340, 3e4)], kind="standard")
    run = lab.learn().run([(314 + shift, 3e4)], None, [(280 + shift, 3e4)], [(340 + shift, 3e4)])
    assert [lab.of(run, c).area for c in (0, 1)] == [None, approx(3e4, rel=0.01)]


def test_sampling_that_changes_along_a_trace_changes_nothing():
    time = np.concatenate([np.arange(200, 320, 1.4), np.arange(320.5, 400, 0.2)])
    lab = PlainBatch([TARGET, replace(TARGET, rt=340)], shared_trace=(0, 1), time=time)
    runs = [lab.add([(300, area), (340, 2 * area)], None) for area in (1e3, 1e4, 1e5)]
    assert [lab.learn().of(runs[1], c).area for c in (0, 1)] == approx([1e4, 2e4], rel=0.01)


def test_one_more_compound_changes_no_other():
    areas = []
    for count in (1, 3):
        lab = PlainBatch([TARGET, replace(TARGET, rt=350), replace(TARGET, rt=240)], shared_trace=(0, 1))
        runs = [lab.add([(300 + i, 900), (309 + i, 700), (350, 1e6)], None, [(240 - 3 * i, 1e9)]) for i in range(4)]
        lab.queries = lab.queries[:count]
        areas.append([lab.learn().of(run).area for run in runs])
    assert areas[0] == approx(areas[1], rel=1e-12)


def test_an_empty_trace_is_a_clean_non_detect(labelled, alone):
    for found in (labelled.measure([], [(300, 3e4)]), alone.measure([]), alone.measure(0.2 * TIME)):
        assert (found.area, found.doubts) == (None, set())
        assert np.isnan(found.hidden)


def test_a_label_shows_that_an_isomer_nearby_is_not_the_compound(labelled):
    found = labelled.measure([(322, 1e5)], [(300, 3e4)])
    assert (found.area, found.doubts) == (None, set())


@pytest.mark.parametrize(
    ("peak", "why"),
    [((289, 1e8, PeakForm(5, 1.5)), {"hidden_by_flank"}), ((330, 3e6, PeakForm(50, 0.2)), {"hidden_by_hump"})],
)
def test_a_non_detect_says_what_is_in_its_way(labelled, peak, why):
    found = labelled.measure([peak], [(300, 3e4)])
    assert (found.area, found.doubts & HIDDEN) == (None, why)
    assert found.hidden > 10


neighbours = st.lists(
    st.tuples(
        st.floats(260, 340),
        st.floats(2, 7).map(lambda power: 10**power),
        st.builds(PeakForm, st.floats(3, 12), st.floats(0.1, 3)),
    ),
    max_size=5,
)


@given(snr=st.floats(20, 300), off=st.floats(-1, 1), others=neighbours, by_label=st.booleans())
def test_a_planted_peak_is_never_an_unflagged_non_detect(labelled, alone, snr, off, others, by_label):
    peaks = [(300 + off, snr / HEIGHT_PER_AREA), *others]
    found = labelled.measure(peaks, [(300 + off, 3e4)]) if by_label else alone.measure(peaks)
    assert found.area or (found.doubts & HIDDEN and found.hidden >= 0.7 * snr)


@pytest.mark.parametrize(
    "others",
    [[(293, 2e4), (307, 1.5e4)], [(291, 2e5)], [(294, 4000)], [(306, 5e4)], [(292, 3e4, PeakForm(6.5, 0.8))]],
    ids=["between", "on a flank", "branched", "before a large one", "beside another shape"],
)
def test_an_overlap_is_fitted_with_the_labels_shape(others):
    lab = PlainBatch(PAIR).calibrate().learn()
    for _ in range(20):
        found = lab.measure([(300, 1e4), *others], [(300, 3e4)])
        if len(others[0]) == 2:
            assert (found.area, found.fitted) == (approx(1e4, rel=0.04), True)
        else:  # Some of this neighbour's tail is taken for the compound: a limit that the docs state.
            assert found.area == approx(1e4, rel=0.17)


@pytest.mark.parametrize(("gap", "area"), [(2.25, 1e4), (2.5, 2e4), (4, 5e3)])
def test_an_isomer_too_close_to_be_fitted_is_doubted(labelled, gap, area):
    found = labelled.measure([(300, 1e4), (300 + gap, area)], [(300, 3e4)])
    assert (found.area, "shoulder" in found.doubts) == (approx(1e4 + area, rel=0.03), True)


def test_the_standards_shape_serves_without_a_label_and_a_method_can_forbid_it(alone):
    peaks = [(300, 1e4), (293.5, 3e4)]
    assert alone.measure(peaks).area == approx(1e4, rel=0.1)
    found = PlainBatch([replace(TARGET, settings=Settings(fit=False))]).calibrate().learn().measure(peaks)
    assert not found.fitted
    assert found.doubts


def test_a_peak_that_is_only_broadened_is_doubted_and_not_split(labelled):
    found = labelled.measure([(300, 1e5, PeakForm(7.5, 0.4))], [(300, 3e4)])
    assert (found.area, found.fitted) == (approx(1e5, rel=0.01), False)
    assert found.doubts & {"wide", "shoulder"}


def test_a_doubled_top_that_the_label_shares_is_one_peak(labelled):
    def doubled(area):
        return [(297.5, area / 2, PeakForm(3.5, 0.4)), (302.5, area / 2, PeakForm(3.5, 0.4))]

    run = labelled.run(doubled(1e4), doubled(3e4))
    assert [labelled.of(run, c).area for c in (0, 1)] == approx([1e4, 3e4], rel=0.01)


def test_a_cluster_is_split_alike_where_one_run_shows_no_valley():
    lab = PlainBatch([replace(TARGET, window=4)])
    runs = [lab.add([(300, 1e4), (307, area)]) for area in (8000, 9000, 7000, 1e4, 2500)]
    ends = [lab.learn().of(run).span[1] for run in runs]
    assert ends == approx([303.9] * 5, abs=0.7)


@pytest.mark.parametrize(("gap", "valley"), [(12, 4), (7, 57), (4, 100)])
def test_the_valley_is_measured_from_the_true_baseline(alone, gap, valley):
    found = alone.measure([(300 - gap, 1e4), (300, 1e4), (300 + gap, 1e4)], kind="resolution")
    assert 100 * found.valley / found.height == approx(valley, abs=4)


@pytest.mark.parametrize(
    ("ceiling", "overload", "clipped"), [(2**27, 1.3, True), (2**27, 0.5, False), (3.1e6, 3, True), (3.1e6, 0.3, False)]
)
def test_a_soft_ceiling_is_noticed(alone, ceiling, overload, clipped):
    signal = overload * FORM.density(TIME - 300) / HEIGHT_PER_AREA
    assert ("clipped" in alone.measure(ceiling * signal / (1 + signal**12) ** (1 / 12)).doubts) == clipped


def test_merged_isomers_are_not_taken_for_saturation(alone):
    assert "clipped" not in alone.measure([(295.5, 1e6), (300, 1e6), (304.5, 1e6)]).doubts


def test_a_rule_of_the_method_is_searched_a_little_past_its_limit():
    lab = PlainBatch([replace(TARGET, limit=Limit(seconds=6))]).calibrate().learn()
    assert [bool(lab.measure([(300 + off, 1e4)]).area) for off in (8, 12)] == [True, False]


def taught(lab, run, drawn):
    lesson, shift = make_lesson(*lab.finder.find(run), 0, drawn)
    lab.finder = Finder([replace(lab.queries[0], lesson=lesson)], {0: moved(lab.models[0], shift)})
    return lab


def test_a_lesson_moves_the_compound_to_another_peak_and_follows_retention():
    lab = PlainBatch([replace(TARGET, window=30)])
    runs = [lab.add([(300 + off, 5e4), (318 + off, 4000 + 500 * off)]) for off in (0, 2, -2, 3)]
    taught(lab.learn(), runs[0], Drawn(310, 328))
    found = [lab.of(run) for run in runs]
    assert [one.area for one in found] == approx([4000, 5000, 3000, 5500], rel=0.03)
    assert [one.span[0] for one in found] == approx([310, 312, 308, 313], abs=0.4)
    assert all(one.taught and not one.doubts for one in found)


def test_a_run_that_does_not_fit_the_lesson_is_doubted_and_not_forced():
    lab = PlainBatch([replace(TARGET, window=10)])
    runs = [lab.add([(300, 1e4)]) for _ in range(3)]
    found = taught(lab.learn(), runs[0], Drawn(294, 307, chord=True)).measure([(300, 1e4), (306.5, 2.5e4)])
    assert (found.taught, "unlike_lesson" in found.doubts) == (False, True)


def test_a_dragged_baseline_stands_where_it_was_put_and_scales_with_the_peak():
    lab = PlainBatch([replace(TARGET, window=10)])
    runs = [lab.add([(300, area)]) for area in (1e4, 3e4, 1e4)]
    drawn = Drawn(285, 318, heights=(20, 20))
    assert lab.learn().finder.find(runs[0], {0: drawn})[1].ions[0].area[0] == approx(1e4 + 30 * 33, rel=0.002)
    assert taught(lab, runs[0], drawn).of(runs[1]).area == approx(3 * (1e4 + 30 * 33), rel=0.01)


def test_a_lesson_beside_a_taller_neighbour_does_not_halve_the_peak_where_that_is_missing():
    lab = PlainBatch([TARGET]).calibrate()
    run = lab.add([(300, 1e4), (308, 4e4)])
    found = taught(lab.learn(), run, Drawn(294, 304.8)).measure([(300, 1e4)])
    assert found.area == approx(1e4, rel=0.08)


def spread_out(count):
    return [replace(TARGET, rt=240 + 25 * c) for c in range(count)]


@pytest.mark.parametrize("shift", [-10, 10])
def test_a_run_that_has_moved_with_no_standard_is_followed_and_doubted(shift):
    lab = PlainBatch(spread_out(5))
    for level in (100, 10, 1):
        lab.add(*([(query.rt, 3000 * level)] for query in lab.queries), kind="standard", level=level)
    traces = [[(query.rt + shift, 1e4)] for query in lab.queries]
    # A neighbour has moved into the first compound's place.
    traces[0].append((240, 3e4))
    found = lab.learn().measure(*traces)
    assert (found.area, found.doubts) == (approx(1e4, rel=0.05), {"off_retention"})


def test_a_shift_that_all_the_extracts_share_is_learnt_even_for_a_compound_that_none_has():
    lab = PlainBatch(spread_out(5))
    for level in (100, 10, 1):
        lab.add(*([(query.rt, 3000 * level)] for query in lab.queries), kind="standard", level=level)
    runs = [lab.add([(243, 3e4)], *([(query.rt - 9, 1e4)] for query in lab.queries[1:])) for _ in range(5)]
    lab.learn()
    assert lab.of(runs[2], 0).area is None
    assert (lab.of(runs[2], 1).area, lab.of(runs[2], 1).doubts) == (approx(1e4, rel=0.01), set())


def test_isomers_keep_their_order_after_a_shift_of_their_own_gap():
    lab = PlainBatch([TARGET, replace(TARGET, rt=314)], shared_trace=(0, 1))
    for level in (100, 10, 1):
        lab.add([(300, 3000 * level), (314, 3000 * level)], None, kind="standard", level=level)
    earlier, lab.examples = lab.learn().models, []
    lab.add([(286, 3e4), (300, 3e4)], None, kind="standard", level=10)
    models = learn_models(lab.queries, earlier, lab.examples, moved=True)
    assert [models[c].rt for c in (0, 1)] == approx([286, 300], abs=0.3)


def test_a_taller_isomer_in_the_standard_mix_does_not_replace_the_typed_peak():
    lab = PlainBatch([TARGET])
    for level in (100, 10, 1):
        lab.add([(300, 3000 * level), (310, 7000 * level)], kind="standard", level=level)
    assert lab.learn().models[0].rt == approx(300, abs=0.3)


def test_a_target_that_no_sample_has_keeps_to_its_label():
    lab = PlainBatch([replace(PAIR[0], window=18), LABEL])
    runs = [lab.add([(310, 5e4)], [(300, 3e4)]) for _ in range(5)]
    assert lab.learn().of(runs[0]).area is None


def test_lost_scans_on_a_peak_are_doubted(alone):
    run = alone.run([(300, 1e5)])
    signal = run.traces.signal - 0
    signal[[246, 247, 251, 252]] = 0
    run = run._replace(traces=Traces.of([TIME], [signal]))
    assert "spike" in alone.of(run).doubts


def test_runs_that_alternate_between_two_steady_times_have_taken_two_peaks():
    lab = PlainBatch([replace(TARGET, window=18)])
    runs = [lab.add([(306.5, 4e4)] if i % 3 == 1 else [(300, 5e3 * (i + 1))]) for i in range(12)]
    lab.learn()
    for i, run in enumerate(runs):
        assert bool(lab.of(run).doubts) == (i % 3 == 1)


def test_extracts_are_not_followed_onto_a_neighbour_that_drifts_into_reach():
    lab = PlainBatch([TARGET]).calibrate()
    runs = [lab.add([(293.5 + 0.3 * i, 6e4)]) for i in range(10)]
    lab.learn()
    assert all(lab.of(run).doubts for run in runs)


def test_a_ripple_at_the_usual_time_does_not_win_in_silence_over_a_far_larger_peak():
    lab = PlainBatch([replace(TARGET, window=60)])
    runs = [lab.add([(at, 1e5)]) for at in (270, 290, 300, 310, 330)]
    runs.append(lab.add([(300, 1200), (335, 1e5)]))
    found = lab.learn().of(runs[-1])
    assert found.area == approx(1e5, rel=0.01) or "ambiguous" in found.doubts


@pytest.mark.parametrize("widths", [-8, -4, 4, 8])
def test_a_resolved_neighbour_on_the_qualifier_leaves_its_area_alone(widths):
    lab = PlainBatch([TARGET])
    run = lab.add(([(300, 1e4)], [(300, 3000), (300 + 5.3 * widths, 1e5)]))
    assert lab.learn().finder.find(run)[1].ions[1].area[0] == approx(3000, rel=0.04)


def test_a_flat_apex_is_at_no_ceiling_where_the_standards_go_higher(alone):
    flat = 2e4 * np.tanh(6 * FORM.density(TIME - 300) / HEIGHT_PER_AREA)
    assert ["clipped" in alone.measure(size * flat).doubts for size in (1, 3)] == [False, True]


def test_a_steady_drift_of_twice_the_gap_between_isomers_loses_none():
    lab = PlainBatch([TARGET, replace(TARGET, rt=314)], shared_trace=(0, 1))
    for level in (100, 10, 1):
        lab.add([(300, 3000 * level), (314, 3000 * level)], None, kind="standard", level=level)
    runs = [lab.add([(302 + 2.4 * i, 2e4), (316 + 2.4 * i, 6e4)], None) for i in range(12)]
    lab.learn()
    assert [lab.of(run, c).area for run in runs for c in (0, 1)] == approx([2e4, 6e4] * 12, rel=0.03)


def test_a_summed_window_needs_no_main_isomer():
    lab = PlainBatch([replace(TARGET, sum_window=(270, 310))]).calibrate().learn()
    found = lab.measure([(278, 4000), (288, 6000)])
    assert (found.area, found.doubts) == (approx(1e4, rel=0.03), set())
    assert np.isnan(found.limit)


@pytest.mark.parametrize("at", [285, 315])
@pytest.mark.parametrize("step", [-800, 800])
def test_a_step_three_widths_away_leaves_the_area_alone(alone, at, step):
    assert alone.measure(1e4 * FORM.density(TIME - 300) + step * (at < TIME)).area == approx(1e4, rel=0.04)


def test_a_gap_of_lost_scans_is_no_valley(alone):
    run = alone.run([(300, 1e5)])
    signal = run.traces.signal.copy()
    signal[249:253] = 0
    found = alone.of(run._replace(traces=Traces.of([TIME], [signal])))
    assert found.span[0] < 293 < 307 < found.span[1] and "spike" in found.doubts


@pytest.mark.parametrize("height", [300, 700])
def test_what_a_solvents_flank_could_hide_is_no_less_than_what_it_does(alone, height):
    flank = 2e4 * np.exp(-np.abs(TIME - 270) / 18)
    found = alone.measure(flank + height * FORM.density(TIME - 300) / HEIGHT_PER_AREA)
    assert found.area == approx(height / HEIGHT_PER_AREA, rel=0.3) or found.hidden >= height


def test_a_lone_internal_standard_off_its_time_is_doubted():
    lab = PlainBatch([replace(LABEL, rt=at) for at in (260, 300, 340)])
    for _ in range(3):
        lab.add([(260, 3e4)], [(300, 3e4)], [(340, 3e4)], kind="standard")
    assert "off_retention" in lab.learn().measure([], [(318, 2e4)], [], c=1).doubts


@pytest.mark.parametrize("at", [243, 250, 256])
def test_a_spike_of_two_points_on_a_peak_is_doubted(alone, at):
    signal = 1e4 * FORM.density(TIME - 300)
    signal[at : at + 2] += 6000
    assert "spike" in alone.measure(signal).doubts


def test_with_no_standard_a_lone_spike_is_no_plain_peak():
    lab = PlainBatch([TARGET])
    runs = [lab.add(3000.0 * (np.arange(len(TIME)) == at)) for at in (245, 250, 256)]
    assert all(found.area is None or "spike" in found.doubts for found in map(lab.learn().of, runs))


def test_a_fit_does_not_rest_on_a_negative_peak_nearby(labelled):
    found = labelled.measure([(300, 1e4), (308, 1.5e4), (335, -8000)], [(300, 3e4)])
    assert found.area == approx(1e4, rel=0.06)
