//! Dividing a controlled step into pieces that resolve the indicators.
//!
//! The pieces are the indicators' own steps. Each is tested against the straight line through the two values before it,
//! halved if the miss could hide a zero, and at most doubled after it passes. They run on from one step into the next.

use super::indicator::Indicator;
use super::{LOW, MANY_INDICATORS, RootFinder, TRIAL, round_off};
use crate::drive::run::Run;
use crate::error::{Outcome, may_retry};
use crate::operators::Operators;
use crate::solution::Sampling;

/// No piece is divided below this fraction of the step, or so many round-offs of the time, since an indicator may jump.
const MIN_PIECE: f64 = 1e-12;
const MIN_PIECE_RESOLUTIONS: f64 = 16.0;
/// No piece resolves an indicator that is noise. So each that passes unresolved raises the least piece by this ratio,
/// up to this fraction of the step, until one passes that is longer by the inverse of that fraction.
const FLOOR_GROWTH: f64 = 4.0;
const MAX_FLOOR: f64 = 1.0 / 1024.0;
/// A piece is at most this many times the one before, so that it cannot span a period by chance.
pub(super) const MAX_PIECE_GROWTH: f64 = 2.0;
/// An indicator that lies flat between its pulses gives no sign of the next. So a piece grows only up to this fraction of
/// the time since it fired, and pulses that last that share of their period are all found.
const PULSE_SHARE: f64 = 0.08;
/// It has gone straight since it fired if its slope accounts for all but this fraction of its value.
const STRAIGHT_SINCE_FIRING: f64 = 0.1;
/// A piece is halved if this many times an indicator's bend could reach zero.
const BEND_SAFETY: f64 = 4.0;
/// The same for its miss of the straight line, which for a sawtooth is the whole tooth however short the piece.
const MISS_SAFETY: f64 = 1.5;
/// A curve may meet the straight line by chance beyond a peak. So unless an indicator is straight to this fraction of its
/// change, one piece brings it no more than this many times nearer to a zero that it does not cross.
const STRAIGHT: f64 = 1e-4;
const MAX_APPROACH: f64 = 3.0;
/// The first piece is sought between these fractions of the step. Their ratio is irrational, so that no period divides all.
const FIRST_PIECES: (f64, f64) = (0.125, 1e-9);
const FIRST_PIECE_RATIO: f64 = 4.236_067_977_499_79;
/// Within the first piece, no indicator changes by more than this fraction of its largest change in that range, nor by
/// this fraction of its distance from zero.
const FIRST_CHANGE: f64 = 1.0 / 16.0;
const FIRST_APPROACH: f64 = 0.25;
/// One that is flat as far as this fraction of the step may be a square wave, whose samples agree by chance. The first
/// piece is then the shortest.
const FIRST_FLAT: f64 = 1e-6;
/// Below this fraction of that change, the sign of one that starts at zero may be the error of the dense output.
const FIRST_SIGN: f64 = 1e-7;
/// Of many indicators, one is sampled no further once its change has shrunk as the samples' distance has, to this fraction
/// and so many times in a row. An oscillation does that by chance less than once in a million starts.
const FIRST_STRAIGHT: f64 = 0.02;
const FIRST_STRAIGHT_SAMPLES: u32 = 3;
/// The indicators hold a step to this many pieces, so that monitors and the budget of steps keep pace with the work.
const MAX_PIECES: usize = 4096;

/// The scan of one step.
#[derive(Debug, Default)]
pub(super) struct Scan {
    /// The least piece, as a fraction of the step, once one has passed unresolved.
    floor: f64,
    /// The pieces that have passed, and the time that they cover.
    pieces: usize,
    covered: f64,
}

/// What the samples for a first piece have shown of one indicator.
#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    /// Its largest change from the start, and the latest.
    largest: f64,
    latest: f64,
    /// The last sign that it showed.
    sign: f64,
    /// The latest samples that lay on one straight line with the start.
    straight: u32,
}

impl Scan {
    /// Counts a piece that has passed, and lasts `length`.
    pub fn count_piece(&mut self, length: f64) {
        self.pieces += 1;
        self.covered += length.abs();
    }
}

impl Indicator {
    /// Whether, between these values, it strays so far from its last slope that it may have turned round and reached
    /// zero. The piece lasts `length`, and the one before it `last_piece`, which has no sign.
    #[inline]
    pub(super) fn may_hide_zero(&self, [from, to]: [f64; 2], length: f64, last_piece: f64) -> bool {
        let safety = (BEND_SAFETY * length.abs() / (length.abs() + last_piece)).max(MISS_SAFETY);
        let miss = (to - from - self.slope * length).abs();
        let is_at_zero = self.side == 0.0 && from.abs().max(to.abs()) <= self.band;
        let change = (to - from).abs();
        let rushes = from * to > 0.0 && from.abs() > MAX_APPROACH * to.abs() && miss > STRAIGHT * change;
        !is_at_zero && (rushes || safety * miss > change.max(from.abs().min(to.abs())))
    }
}

impl RootFinder {
    /// The longest step that should follow the one that was scanned, if the indicators limit it.
    pub fn step_limit(&self) -> Option<f64> {
        let Scan { pieces, covered, .. } = self.scan;
        (pieces > MAX_PIECES).then(|| covered * MAX_PIECES as f64 / pieces as f64)
    }

    /// Goes from the fraction `low` of the step towards `last` in pieces that resolve the indicators. Returns the
    /// end of the first piece in which one changes its sign, or of the last before a guard, or else `last`. It may
    /// be told to take only `one_piece`.
    pub(super) fn scan<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        low: f64,
        last: f64,
        one_piece: bool,
    ) -> Outcome<f64> {
        let h = run.solution.time() - run.solution.time_at(0.0);
        let min_piece = (MIN_PIECE_RESOLUTIONS * round_off(run)).max(MIN_PIECE);
        self.start_scan();
        let mut has_slopes = self.last_piece / h > 0.0;
        let mut piece = if has_slopes {
            (MAX_PIECE_GROWTH * self.last_piece / h).min(self.longest_piece(run, low))
        } else {
            self.first_piece(run, min_piece)?
        };
        let mut growth = MAX_PIECE_GROWTH;
        let mut from = low;
        while from < last {
            let floor = self.scan.floor.max(min_piece);
            // Equal pieces leave no sliver, after which they would have to grow again.
            let pieces = ((last - from) / piece.max(floor)).ceil();
            let to = if pieces <= 1.0 { last } else { from + (last - from) / pieces };
            let length = (to - from) * h;
            let undefined = self.evaluate_or_nan(run, to, Sampling::Interpolated, TRIAL)?;
            let passes_guard = self.passes_guard(TRIAL);
            if undefined.is_some() || passes_guard || (has_slopes && self.may_hide_zero(length)) {
                if piece > floor {
                    (piece, growth) = (0.5 * (to - from), 1.0);
                    continue;
                }
                if passes_guard {
                    // Windows move only at the point up to which events have been handled.
                    if from > low {
                        return Ok(from);
                    }
                    self.widen_windows(run.hooks.levels(), TRIAL);
                    self.start_scan();
                    continue;
                }
                Self::refuse_nan(undefined)?;
                self.scan.floor = (FLOOR_GROWTH * floor).min(MAX_FLOOR);
            } else if (to - from) * MAX_FLOOR > floor {
                self.scan.floor = 0.0;
            }
            if self.pass_piece(length) || one_piece {
                return Ok(to);
            }
            piece = (growth * (to - from)).min(self.longest_piece(run, to));
            (from, growth, has_slopes) = (to, MAX_PIECE_GROWTH, true);
        }
        Ok(last)
    }

    /// The longest piece from the fraction `theta` of the step that cannot stride over a pulse, as such a fraction. It is
    /// no shorter than the last one.
    ///
    /// An indicator may pulse unless it has gone straight since it fired. One that has never fired counts if it is flat,
    /// or if the step is longer than the run so far, and so says nothing of its time scale.
    fn longest_piece<O: Operators>(&self, run: &Run<O>, theta: f64) -> f64 {
        let (start, t) = (run.solution.time_at(0.0), run.solution.time_at(theta));
        let h = (run.solution.time() - start).abs();
        let mut longest = f64::INFINITY;
        for (indicator, value) in self.indicators.iter().zip(&self.values[LOW]) {
            let quiet_time = t - indicator.fired_at;
            let may_pulse = if indicator.crossed_to == 0.0 {
                indicator.slope == 0.0 || h > (start - indicator.fired_at).abs()
            } else {
                (value - indicator.slope * quiet_time).abs() > STRAIGHT_SINCE_FIRING * value.abs()
            };
            if may_pulse {
                longest = longest.min(PULSE_SHARE * quiet_time.abs());
            }
        }
        longest.max(self.last_piece.abs()) / h
    }

    fn start_scan(&mut self) {
        self.start_bracket();
        self.sides.clear();
        self.sides.extend(self.indicators.iter().map(|indicator| indicator.side));
    }

    /// A first piece where none has gone before, as a fraction of the step, which may span many periods.
    ///
    /// The indicators are sampled ever nearer to the start. Their changes stay of one size while the samples lie a period
    /// or more away, and only then begin to shrink.
    fn first_piece<O: Operators>(&mut self, run: &mut Run<O>, min_piece: f64) -> Outcome<f64> {
        let mut seen = vec![Seen::default(); self.indicators.len()];
        let mut places: Vec<usize> = (0..seen.len()).collect();
        let mut theta = FIRST_PIECES.0;
        let mut piece = theta;
        let mut is_flat = false;
        while theta > FIRST_PIECES.1.max(min_piece) && !places.is_empty() {
            let outcome = self.evaluate_some(run, theta, &places);
            // The stage equations of a very short repeated step are badly conditioned.
            if may_retry(&outcome) {
                break;
            }
            let mut is_too_long = outcome?.is_some();
            for &index in &places {
                let Seen { largest, latest, sign, straight } = &mut seen[index];
                let (start, sample) = (self.values[LOW][index], self.values[TRIAL][index]);
                let (indicator, change) = (&self.indicators[index], (sample - start).abs());
                if !change.is_finite() {
                    continue;
                }
                *largest = largest.max(change);
                is_too_long |= change > FIRST_CHANGE * *largest;
                if indicator.side != 0.0 {
                    let nears_zero = change > FIRST_APPROACH * start.abs();
                    let is_straight = (FIRST_PIECE_RATIO * change - *latest).abs() < FIRST_STRAIGHT * *latest;
                    *straight = if is_straight { *straight + 1 } else { 0 };
                    if nears_zero {
                        is_too_long = true;
                        *straight = (*straight).min(FIRST_STRAIGHT_SAMPLES - 1);
                    }
                    *latest = change;
                    is_flat |= change == 0.0 && theta > FIRST_FLAT;
                } else if sample.abs() > indicator.band.max(FIRST_SIGN * *largest) {
                    // One that leaves zero must not cross it again within the piece.
                    is_too_long |= *sign * sample < 0.0;
                    *sign = sample.signum();
                }
            }
            theta /= FIRST_PIECE_RATIO;
            if is_too_long {
                piece = theta;
            }
            if seen.len() >= MANY_INDICATORS {
                places.retain(|&place| seen[place].straight < FIRST_STRAIGHT_SAMPLES);
            }
        }
        for (indicator, Seen { largest, .. }) in self.indicators.iter_mut().zip(seen) {
            if indicator.side == 0.0 && indicator.crossed_to == 0.0 {
                indicator.band = indicator.band.max(FIRST_SIGN * largest);
            }
        }
        Ok(if is_flat { theta } else { piece })
    }

    /// Whether any indicator [may hide a zero](Indicator::may_hide_zero) in a piece that lasts `length`.
    fn may_hide_zero(&self, length: f64) -> bool {
        let mut all = self.indicators.iter().zip(&self.values[LOW]).zip(&self.values[TRIAL]);
        all.any(|((indicator, &from), &to)| {
            indicator.may_hide_zero([from, to], length, self.last_piece.abs())
        })
    }

    /// Moves to the end of a piece, and tells whether an indicator has changed its sign. The sign of one that has yet to
    /// leave zero means nothing.
    fn pass_piece(&mut self, length: f64) -> bool {
        let mut changed = false;
        for (index, indicator) in self.indicators.iter_mut().enumerate() {
            let (from, to) = (self.values[LOW][index], self.values[TRIAL][index]);
            indicator.slope = (to - from) / length;
            indicator.piece = length.abs();
            let side = &mut self.sides[index];
            if indicator.side != 0.0 || to.abs() > indicator.band {
                changed |= *side != 0.0 && *side * to <= 0.0;
                *side = to.signum();
            }
        }
        self.values.swap(LOW, TRIAL);
        self.last_piece = length;
        self.scan.count_piece(length);
        changed
    }

    /// The end of the piece from `low` of a fixed step: `last`, or by halving a point at which no indicator is NaN and no
    /// guard is passed.
    pub(super) fn defined_piece<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        low: f64,
        last: f64,
    ) -> Outcome<f64> {
        let mut high = last;
        loop {
            let undefined = self.evaluate_or_nan(run, high, Sampling::Interpolated, TRIAL)?;
            if undefined.is_none() && !self.passes_guard(TRIAL) {
                return Ok(high);
            }
            if high - low > round_off(run) {
                high = 0.5 * (low + high);
            } else {
                Self::refuse_nan(undefined)?;
                self.widen_windows(run.hooks.levels(), TRIAL);
            }
        }
    }
}
