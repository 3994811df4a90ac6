"""Every constant of integration that could have been chosen otherwise, by stage.

A name ends in its unit. WIDTHS are the peak's width at half height, SD the noise's s.d., SNR a height in those, and a
SHARE is of the peak's height unless it says otherwise. A SCORE is the logarithm of a likelihood, and SCATTERS are the
s.d. of a retention time. `python -m benchmarks.constants` shows what each one is worth.
"""

# Noise.
NOISE_REACH_WIDTHS = 25  # It is read within this distance of the peak.
QUIET_VARIANCE_RATIO = 3.5  # A stretch is quiet up to this many times the usual variance.
CROWDED_VARIANCE_RATIO = 20  # The variance is at most this many times the quietest tenth's about a parabola.
ZERO_BACKGROUND_SHARE = 0.2  # Of the points: with so many at the lowest value, single ions set the noise.
MOST_APEX_SCATTER_SHARE = 0.12  # More scatter than this across an apex is its shape.
SPIKE_LEAST_POINTS = 2.2  # For each point of a spike, a peak's width must have so many.
SPIKE_SD = 8  # A spike stands this far above both its neighbours,
SPIKE_BEND_RATIO = 3  # and this many times above the bends around it.
MANY_SPIKES = 5  # From so many on a trace, they are the noise.
LOST_SCAN_SPIKES = 2  # A zero is a lost scan between walls of this many times the least spike.
MOST_LOST_POINTS = 8  # A longer gap is not bridged.
CLEAR_SNR = 10  # Under this an apex may be a ripple: it is weak evidence, and teaches nothing.

# Finding apexes.
BACKGROUND_WIDTHS = 8  # The background is read this far to each side.
SLOPE_DISSENT_SHARE = 0.3  # Of its cells: the background slopes only as much as all but this share agree.
NEIGHBOUR_WIDTHS = 5  # Neighbours are sought this far beyond the window.
FOOT_WIDTHS = 4  # An apex's height is over the lowest signal within this distance.
VALLEY_SD = 3.5  # A valley parts two apexes if it is this deep in the smoothed noise.
NARROWEST_WIDTHS = 0.25  # An apex that is narrower than this is never the compound.
WIDEST_WINDOWS = 1.0  # With no width known, peaks are sought up to this many times as wide as their window,
WIDTH_GUESS_SD = 5  # and each loses this much of its prominence.
WIDTH_GUESS_POWER = 0.3  # Of its width, by which its prominence is multiplied.
WIDEST_RATIO = 3  # A peak counts up to this many times the width that it was sought with,
LOPSIDED_RATIO = 1.8  # and its longer half as at most this many of its shorter.
UNCLEAR_WINDOW_SHARE = 0.08  # With no clear peak, the width is at least this share of the window.
TYPICAL_PEAK_SHARE = 0.02  # Of the tallest: the peaks that give a whole trace its typical width,
JAG_SD = 4  # unless they stand out by less than this, in the noise on top of the tallest.
AREA_SD_SHARE = 0.9  # Of the least S/N: a peak's area must stand so many of its own s.d. above nothing.

# Drawing.
OWN_WIDTH_SNR = 20  # From here a peak's own width counts in full, and the batch's not at all.
WIDEST_OWN_RATIO = 1.3  # Flanks are followed with at most this many times the calibration standards' width.
RIPPLE_SHARE = 0.02  # A less prominent neighbour does not end a flank.
FUSED_WIDTHS = 4  # A neighbour that is nearer may hold the valley up.
HUMP_WIDTHS = 3  # A wider neighbour is background.
DIP_SHARE = 0.1  # A negative peak is this deep.
DIP_FLAT_SHARE = 0.25  # Of its depth: the baseline around it is flat to within this.
FLANK_SMOOTHING_WIDTHS = 0.2
NEAREST_BORDER_HALVES = 1.5  # Half-widths: no flank levels off nearer to the apex.
LIFT_OFF_FALL = 0.007  # Heights for each width: a flank has levelled off when it falls more slowly,
FRONT_AHEAD_WIDTHS = 0.5  # over this length before the peak,
TAIL_AHEAD_WIDTHS = 1.0  # and this after it.
GENTLE_FALL = 0.05  # It has also ended where it falls more slowly than this,
SLOWING_SHARE = 0.7  # if over the next width it keeps this share of its pace,
SLOWING_SD = 3  # and this much more.
BESIDE_WIDTHS = 1.75  # A peak still tails if the signal over this length after it
RAISED_TAIL_SD = 1.0  # is this much higher than before it,
BEYOND_WIDTHS = 7  # and sinks within this length.
CLOSE_VALLEY_WIDTHS = 1.7  # A valley this near to the apex is never baseline.
FREE_BASELINE_SHARE = 0.03  # The baseline is free where a quarter of a width changes it by less than this.
ANCHOR_WIDTHS = 0.4  # The baseline rests on the mean signal over this length,
WIDE_ANCHOR_WIDTHS = 1.0  # and over this much more,
ANCHOR_SD = 2.2  # if that changes it by less than this.

# Doubting an area.
DOUBTFUL_SHARE = 0.17  # Of the area: it is doubtful if another drawing changes it by more.
RANGE_SD = 2  # Noise counts this many times in the range.
EXCHANGED_WIDTHS = 0.85  # A drop line may misplace the valley's height times this length.
SHOULDER_SHARE = 0.05  # A flank has a shoulder where its fall in a quarter of a width pauses by this,
SHOULDER_SD = 7  # and by this.
SHOULDER_OTHERS_SHARE = 0.65  # Of the area beyond it: so much may be another peak's.
CORE_WIDTHS = 1.5  # A long tail may also be cut at this distance from the apex.
CUT_OFF_WIDTHS = 2  # Beyond a trace's end, its last height may go on for this length.
SPIKE_AREA_POINTS = 2.0  # A peak that holds no more than so many points of its height could be a spike.
WIDE_RATIO = 1.25  # A peak may be this many times as wide as its label, or as the batch's peaks
WIDE_SCATTERS = 2  # and so many times their scatter.

# Saturation.
CLIPPED_SNR = 20
CEILING_HEADROOM_RATIO = 1.1  # A peak is at no ceiling if the signal gets this much higher elsewhere.
NEAR_CEILING_SHARE = 0.07  # Of a known soft ceiling: within this, a blunt apex is clipped.
CLIPPED_DROP_SD = 5  # Beside equal points, the signal drops this far.
BENT_SNR = 300  # Shape alone shows an unknown ceiling only on a peak this clean,
STILL_APEX_SHARE = 0.015  # whose apex moves by less than this,
STEEP_SHOULDER_RATIO = 0.66  # and which climbs from 50 to 90 % in this share of the time from 10 to 50 %.

# Choosing the apex.
SAME_PEAK_WIDTHS = 0.5  # Two apexes are the same peak within this distance.
SHARED_PEAK_WIDTHS = 0.1  # Compounds that are expected this close together share a peak.
CANDIDATE_SHARE = 0.77  # Of the least S/N: a smoothed apex is worth measuring from here.
RIPPLE_SCORE = 2.0  # The most that an apex loses for being barely above the noise,
UNLIKE_SCORE = 1.75  # and for the wrong width or ion ratio.
LIKENESS_SCATTER_LOG = 0.3  # Of widths and ion ratios.
LEAST_HEIGHT_SCORE = 0.25  # What a factor of e in height is worth where the time is sharp,
MOST_HEIGHT_SCORE = 0.7  # and where it scatters widely.
INTERNAL_HEIGHT_SCORE = 2.0  # What an internal standard's usual height is worth,
HEIGHT_SCATTER_LOG = 0.5  # and the least that it scatters.
LANDMARK_SCORE = 1.5  # For a neighbour that every run has.
LANDMARK_SCATTERS = 2.5  # Beyond this from the expected time, an apex at a landmark's place is that landmark.
EXACT_TIME_SCORE = 1.0
RIVAL_SCORE = 1.0  # An apex that scores within this of the best is a rival,
OVERSHADOWED_RATIO = 10  # and so is an unexplained one that is this much taller.
RIVAL_SHARE = 0.3  # A peak of this size could be mistaken for another.

# Where to search.
DEFAULT_WINDOW_SECONDS = 18.0  # Around a typed time, where the method gives no window.
TYPED_WINDOW_SCATTERS = 3  # A typed time is good to its window over this.
LABEL_SCATTER_WIDTHS = 0.3  # Between a compound and its label, until runs have shown it.
HEAVIEST_LABEL_MZ = 30  # A labelled form is at most this much heavier.
LIMIT_SCATTERS = 4  # With no limit from the method, a peak may lie this far from its time, or a width.
WINDOW_MARGIN_WIDTHS = 0.75  # A peak this far outside its limits is still taken, so that it fails and is seen.
DRIFT_SECONDS = 45  # Retention drifts this far within a batch,
DRIFT_TIME_SHARE = 0.04  # or by this share of itself,
NEW_BATCH_DRIFTS = 3.2  # and this many times as far between batches.

# A run's drift.
FAR_SHIFT_SCORE = 2.0  # What a shift costs at the edge of its reach, and for leaving a typed window.
CREDIBLE_SHARE = 0.02  # Of the best one's weight.
HALF_WEIGHT_TIME_SHARE = 0.1  # An internal standard's shift has half its weight at this relative distance in time.
AGREEMENT_SCORE = 2.0
SHIFT_ERROR_SHARE = 0.15  # Of itself: a shift that is read from other compounds is known to this.
MOVED_WIDTHS = 0.75  # A peak that is off by this has moved.
MOVED_RUN_SHARE = 0.4  # Of the targets: a whole run has moved if so many agree.

# Doubting the choice.
OFF_RETENTION_WIDTHS = 0.6  # A peak is off its time beyond this distance,
OFF_RETENTION_SCATTERS = 3.3  # and this.
OFF_LABEL_WIDTHS = 0.4  # Or beyond this alone, if its label shows where it should be.
UNLIKE_BATCH_RATIO = 20  # An internal standard this far off its usual height may be another peak.
STRAY_WIDTHS = 2.0  # An unexplained peak could be the compound this far beyond its window,
STRAY_TIME_SHARE = 0.15  # or, with no internal standard, this share of its time away,
FURTHEST_STRAY_WIDTHS = 30  # up to this distance,
OTHER_ION_RATIO = 2.0  # unless its ion ratio is off by this factor.
HIDDEN_LEAST_PEAKS = 1.5  # Signal matters to a non-detect if it could hide this many times the least peak.
MASKED_BENDS = 2.5  # It could then hide a peak of this many times its bend.
FLANK_WIDTHS = 3.5  # With an apex this near it is a flank, and otherwise a hump.

# Clusters.
DOUBLED_WIDTHS = 3  # Apexes this near are one peak,
DOUBLED_SHARE = 0.5  # if both the compound and its label are this high at each.
USUAL_NEIGHBOUR_SHARE = 0.15  # A run with no valley is cut as the others are if its neighbour is this high.
MERGED_ISOMER_RATIO = 1.2  # In a resolution mix, a peak with this much more area for its height holds an isomer.

# Fitting.
SHAPE_SNR = 50  # A label lends its shape from here,
BATCH_SHAPE_SNR = 300  # and a calibration standard from here,
SHAPE_POINTS = 3  # with so many points across its width,
SHAPE_BORDER_SHARE = 0.25  # and its borders this low.
LABEL_SHAPE_SHARE = 0.015  # Of the signal: the error of a label's shape,
STANDARDS_SHAPE_SHARE = 0.03  # and of the calibration standards'. ERRORS below are these.
SHAPE_FOOT_SHARE = 0.1
SHAPE_FREEDOM_ERRORS = 4  # How far the shape may be moved, in widths, and stretched.
MISSHAPEN_ERRORS = 4  # A fit is tried where the peak exceeds its shape by this,
FIT_WORTH_SHARE = 0.04  # or the drawings differ by this share of the area. It must differ by as much to be taken.
SHARP_TIME_WIDTHS = 0.35  # An expected time that scatters by less is sharp.
FIT_BETTER_VARIANCES = 1.0  # A very close neighbour must lower the misfit by this.
FIT_THRIFT_SD = 2.8  # What the compound's whole height costs in the least fit.
UNLIKE_NEIGHBOUR_SD = 1.0  # What the tallest signal costs in the best fit, as neighbours of other shapes.
FIT_JUDGED_WIDTHS = 1.5  # The misfit is read within this distance,
FIT_NOISE_VARIANCES = 4  # and is noise up to here.
MISPLACED_ERRORS = 14  # The share of the overlap that a fit may misplace.
FITTED_PEAK_ERRORS = 4  # A fitted peak is there from this many of its own errors.

# Learning the batch.
IMPURITY_SHARE = 0.03  # Of the largest peak in a mix, for its level.
ENOUGH_GROWTH_RATIO = 3  # A compound's peak grows this much between levels, or by the root of their ratio.
TWIN_WIDTHS = 1.5  # A peak in the lowest standard is the same one within this distance.
MISSING_STANDARD_SHARE = 0.05  # Of its expected height: a smaller peak in a standard is another.
NEIGHBOUR_SHARE = 0.05  # A neighbour counts from here.
SPLIT_VALLEY_SHARE = 0.1  # A valley this high is worth remembering.
LEAST_SCATTER_WIDTHS = 0.2
LEAST_GUIDED_SCATTER_WIDTHS = 0.06
TIGHT_WIDTHS = 0.25  # Calibration standards that scatter by less set a retention limit.
NOTABLE_SHIFT_WIDTHS = 0.15  # A shift by level or along the sequence is modelled from here.
STEADY_LINE_WIDTHS = 0.25  # Retention drifts steadily if most runs lie this near to one line.
FOLLOWED_WIDTHS = 0.6  # From one example to the next, a peak is followed this far,
SMALL_STEP_WIDTHS = 0.4  # and this far without question.
LINKED_LABEL_WIDTHS = 1.0  # An internal standard that the method names co-elutes within this distance,
GUIDED_RUNS_SHARE = 0.3  # in this share of the runs,
UNLABELLED_GUIDE_SHARE = 0.8  # or in this share if it cannot be a labelled form.

# Learning with no calibration standards.
BEST_RUNS_SHARE = 1 / 3  # Those that fit the typed time best say which peak is the compound.
STEADY_RANGE_WIDTHS = 2.5  # Where the runs spread further, no typed time could be exact.
CONTESTED_WIDTHS = 1.25  # A choice is contested if it lies this far from the typed time.
STEADY_GAP_WIDTHS = 0.1  # Retention is steady if most runs are this near to the next.
GROUP_GAP_WIDTHS = 0.3  # Groups of times are then parted by this,
GROUP_USUAL_GAPS = 6  # and by this.

# Lessons.
LESSON_SHIFT_CORRELATION = 0.3  # What a shift of a whole span costs, so that noise alone moves no border,
LESSON_STRETCH_CORRELATION = 0.1  # and a stretch by e.
LESSON_ONE_PEAK_WIDTHS = 3  # A lesson up to this long is of one peak,
LESSON_SHIFT_WIDTHS = 0.25  # and moves only this far,
LESSON_STRETCH_LOG = 0.1  # and stretches this much beyond the peak's own change.
LESSON_NEIGHBOUR_SHARE = 0.1  # Signal that climbs by this share of the height outside a border is a neighbour.
LESSON_LEAST_CORRELATION = 0.92  # A run fits from here,
LESSON_BORDER_SHARE = 0.25  # unless a border stands this much higher than in the lesson.

# Surroundings.
LOCAL_NOISE_POINTS = 12  # To either side of the expected time.
AROUND_WIDTHS = 24  # How far to either side a peak is sought that could be the compound, moved.
AROUND_SHARE_OF_TIME = 0.25  # And no further than this.
