"""Synthetic peaks, whose true areas are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks.sweep import Case, errors
from data.synthetic.crowded import PeakForm
from integrate import Settings, find_peak, find_peaks
from integrate.noise import estimate_noise

TIME = np.arange(0, 300, 0.5)
AREA = 1.064467 * 5  # Of a Gaussian of height 1 and width 5.


def peak(at, height, width=5.0):
    return height * np.exp(-4 * np.log(2) * ((TIME - at) / width) ** 2)


def noise(seed=0, sd=1.0):
    return np.random.default_rng(seed).normal(0, sd, len(TIME))


def target(signal, at=150, **how):
    return find_peak(TIME, signal, expected=at, window=18, **how)


def test_apex_height_and_area():
    found = target(peak(150.2, 1000) + 50 + noise())
    assert (found.apex, found.height, found.area, found.noise) == (
        approx(150.2, abs=0.02),
        approx(1000, rel=0.005),
        approx(1000 * AREA, rel=0.005),
        approx(1, rel=0.1),
    )
    assert not found.doubts


def test_a_noise_free_peak():
    assert [found.area for found in find_peaks(TIME, peak(150, 7))] == approx([7 * AREA], rel=2e-3)


@pytest.mark.parametrize(
    "signal", [np.zeros(600), np.full(600, 3.5), TIME * 2, noise(), np.exp(-TIME / 40) * 1000 + noise()]
)
def test_no_peak_means_no_peak(signal):
    assert target(signal) is None


@pytest.mark.parametrize("points", range(8))
def test_a_trace_of_few_points(points):
    assert find_peaks(np.arange(points), np.ones(points)) == []


def test_fused_peaks_are_split_at_the_valley_over_one_baseline():
    first, second, third = find_peaks(TIME, peak(141, 1000) + peak(150, 1000) + peak(159, 1000) + 2 * TIME + noise())
    assert first.end == second.start == approx(145.5, abs=0.6)
    assert [first.area, second.area, third.area] == approx([1000 * AREA] * 3, rel=0.02)


def test_the_valley_rule_draws_the_baseline_to_the_valley():
    found = target(peak(150, 1000) + peak(158, 1000) + noise(), settings=Settings(baseline="valley"))
    assert found.baseline_end == approx(339, rel=0.02)  # 2 × 1000 × 2^(−4 × 0.8²)


def test_retention_decides_and_height_does_not():
    assert target(peak(150, 100) + peak(163, 20000) + noise()).area == approx(100 * AREA, rel=0.05)


def test_a_rider_is_skimmed_off_a_tail():
    tail = np.where(TIME > 100, 10000 * np.exp(-(TIME - 100) / 15), peak(100, 10000))
    signal = tail + peak(140, 300, 3) + noise()
    assert target(signal, 140).area == approx(300 * AREA * 0.6, rel=0.1)
    assert target(signal, 100).area == approx(np.trapezoid(tail, TIME), rel=0.02)


def test_a_jagged_top_is_one_peak():
    for seed in range(10):
        signal = peak(150, 1000, 15) * (1 + noise(seed, 0.12)) + noise(99)
        assert target(signal).area == approx(3000 * AREA, rel=0.08)


def test_a_negative_peak_does_not_drag_the_baseline_down():
    assert target(peak(150, 500) - peak(135, 400) + noise()).area == approx(500 * AREA, rel=0.03)


def test_spikes_and_bursts_are_no_peaks():
    signal = noise()
    signal[300] += 500
    assert target(signal) is None
    signal[301] += 200
    assert target(signal, width=5) is None


@pytest.mark.parametrize(
    ("signal", "doubt"),
    [
        (np.minimum(peak(150, 1000) + noise(), 800), "clipped"),
        (peak(150, 1000) + peak(157, 1000) + noise(), "fused"),
        (peak(150, 6) + noise(), "weak"),
        (peak(150, 1000) + noise() + 5000 * (TIME == 154), "spike"),
    ],
)
def test_doubts(signal, doubt):
    assert doubt in target(signal).doubts


def test_a_peak_at_the_edge_keeps_a_level_baseline_and_is_flagged():
    found = target(peak(296, 1000) + noise(), 296)
    assert "cut_off" in found.doubts
    assert found.baseline_end == approx(0, abs=3)


def test_noise_on_a_thresholded_trace():
    signal = noise(sd=10)
    signal[signal < 20] = 0
    # The usual first step over the threshold of 20 is about 23.
    assert estimate_noise(signal) == approx(11.5, rel=0.1)
    assert find_peaks(TIME, signal) == []


@pytest.mark.parametrize(
    "case", [Case(), Case(points=5), Case(points=40), Case(tailing=3), Case(baseline="sloping")], ids=str
)
def test_bias_and_false_detections(case):
    shape = {key: getattr(case, key) for key in ("points", "tailing", "baseline")}
    assert abs(errors(Case(snr=50, **shape), 200).mean()) < 0.01
    assert abs(errors(Case(snr=10, **shape), 200).mean()) < 0.05
    assert np.isfinite(errors(Case(present=False, **shape), 500)).mean() < 0.01


signals = st.builds(
    lambda height, width, neighbour, seed: (
        peak(150, height, width) + peak(150 + 2 * width, neighbour * height, width) + noise(seed)
    ),
    st.floats(20, 1e5),
    st.floats(2, 12),
    st.sampled_from([0, 0.5, 3]),
    st.integers(0, 1000),
)


@given(signals, st.floats(1e-9, 1e9))
def test_area_scales_with_the_signal(signal, factor):
    assert target(signal * factor).area == approx(target(signal).area * factor, rel=1e-6)


@given(signals, st.floats(-1e6, 1e6))
def test_area_ignores_an_offset(signal, offset):
    assert target(signal + offset).area == approx(target(signal).area, rel=1e-6)


@given(signals, st.floats(-100, 5000), st.sampled_from([1, 1 / 60, 1000]))
def test_area_ignores_a_time_shift_and_the_time_unit(signal, shift, unit):
    moved = find_peak((TIME + shift) * unit, signal, expected=(150 + shift) * unit, window=18.1 * unit)
    assert moved.area / unit == approx(find_peak(TIME, signal, expected=150, window=18.1).area, rel=1e-6)


@given(st.lists(st.integers(0, 5) | st.integers(-1000, 10**6), min_size=7, max_size=120))
def test_any_trace_gives_ordered_finite_peaks(values):
    for found in find_peaks(np.arange(len(values)), values):
        assert found.start <= found.apex <= found.end
        assert np.isfinite(found[:9]).all()


def test_a_peak_of_few_ions_on_an_empty_baseline():
    for seed in range(10):
        counts = np.random.default_rng(seed).poisson(0.03 + peak(150, 8, 12))
        found = target(100.0 * counts + noise(sd=0.01))
        assert found.area == approx(50 * counts[260:340].sum(), rel=0.1)
        assert found.noise == approx(100 * 0.03**0.5, rel=0.5)


@pytest.mark.parametrize("at", [138, 141, 159, 162])
def test_a_small_neighbour_on_a_pedestal_takes_only_its_own_area(at):
    signal = peak(150, 1000) + peak(150, 60, 30) + peak(at, 45, 2.5) + noise(sd=0.1)
    assert 0.98 * 1000 * AREA < target(signal).area < (1000 + 60 * 6 + 25) * AREA


@pytest.mark.parametrize("at", [136, 138, 162, 164])
def test_a_resolved_impurity_is_neither_swallowed_nor_taken_for_baseline(at):
    first, second = find_peaks(TIME, peak(150, 100000) + peak(at, 1500) + noise())
    assert first.end < second.apex and first.apex < second.start
    assert max(first.area, second.area) == approx(100000 * AREA, rel=0.01)
    assert min(first.area, second.area) == approx(1500 * AREA, rel=0.1)


@pytest.mark.parametrize("at", [140.5, 159.5])
def test_a_small_peak_beside_a_flank_with_no_tail_is_split_and_not_skimmed(at):
    found = target(peak(150, 15000) + peak(at, 1000) + noise(), at)
    assert found.area == approx(1000 * AREA, rel=0.15)
    assert "fused" in found.doubts


def test_a_baseline_that_is_held_up_by_a_neighbour_is_doubtful():
    # The trace begins on the neighbour's tail, so there is no ground on that side.
    tail = 8000 * np.exp(-TIME / 6)
    assert "baseline" in target(tail + peak(29, 1000, 6) + peak(33, 300, 12) + noise(), 29).doubts
    assert not target(tail + peak(70, 1000, 6) + noise(), 70).doubts


def test_a_flat_top_under_a_taller_peak_is_not_the_detectors_limit():
    flattened = 1e5 * np.tanh(peak(150, 6)) + noise()
    assert "clipped" in target(flattened).doubts
    assert "clipped" not in target(flattened + peak(220, 2e5)).doubts


def test_a_few_stray_ions_on_a_zero_background_have_a_credible_snr():
    signal = np.zeros(len(TIME))
    signal[[40, 95, 170, 420, 510]], signal[[41, 421]] = 2000, 3
    signal[297:304] = [2000, 0, 4000, 6000, 2000, 4000, 2000]
    found = target(signal)
    assert found is None or found.snr < 15


def test_a_lone_peak_on_a_gradient_that_is_steeper_than_its_flanks():
    assert target(peak(150, 100) + 40 * TIME + noise(sd=0.2)).area == approx(100 * AREA, rel=0.02)


@pytest.mark.parametrize("at", [120, 180])
def test_a_peak_on_the_flank_of_a_hump(at):
    assert target(peak(150, 1000) + peak(at, 1200, 50) + noise(), width=5).area == approx(1000 * AREA, rel=0.08)


def tailing(height, width, tail):
    density = PeakForm(width, tail).density(TIME - 150)
    return height * density / density.max()


lone_peaks = st.tuples(st.floats(2.3, 4.5).map(lambda power: 10**power), st.floats(3, 9), st.floats(0.1, 1.5))


def is_kept_or_doubted(lone, seed, added):
    signal = tailing(*lone) + noise(seed)
    before, after = (target(each, width=lone[1]) for each in (signal, signal + added))
    return bool(after.doubts) or abs(after.area / before.area - 1) < 0.03


@given(lone_peaks, st.integers(0, 1000), st.floats(-0.5, 0.5), st.floats(-1e5, 1e5))
def test_area_ignores_a_slope(lone, seed, heights_per_width, offset):
    assert is_kept_or_doubted(lone, seed, offset + heights_per_width * lone[0] / lone[1] * TIME)


@given(lone_peaks, st.integers(0, 1000), st.sampled_from([-6, 6]), st.floats(-3, 3), st.booleans())
def test_area_ignores_a_dip_a_step_or_a_peak_six_widths_away(lone, seed, widths, size, is_step):
    height, width, _ = lone
    own_width = np.ptp(TIME[tailing(*lone) > height / 2]) + 0.5
    at = 150 + widths * own_width
    assert is_kept_or_doubted(lone, seed, size * height * ((at < TIME) if is_step else peak(at, 1, width)))


@given(st.integers(0, 1000), st.floats(10, 1e6), st.integers(-30, 30), st.integers(1, 2), st.sampled_from([0, 200]))
def test_a_spike_is_never_the_peak(seed, size, off, points, height):
    signal = peak(165, height, 10) + noise(seed)
    signal[270 + off : 270 + off + points] += size
    found = find_peak(TIME, signal, expected=150, window=30, width=10)
    assert found is None or (height and abs(found.apex - 165) < 2)


def test_a_peak_that_is_jagged_by_counting_is_one_peak_of_its_trace():
    for seed in range(8):
        counts = np.random.default_rng(seed).poisson(0.02 + peak(150, 25, 14))
        assert max(found.area for found in find_peaks(TIME, counts)) == approx(counts[240:360].sum() / 2, rel=0.1)
