//! Locating the zeros of the event functions, or *indicators*, on the dense output.
//!
//! Error control resolves the error, not the solution: it takes a parabola, or the slow motion of a stiff system, in
//! very few steps. So a controlled step is first scanned, in pieces that resolve the indicators. In a piece where one
//! changes its sign, the earliest zero is bracketed down to round-off, and `firing` calls the handlers there.

mod crowd;
mod firing;
mod indicator;
mod levels;
mod probes;
mod records;
mod scan;
mod selection;
mod special;
mod windows;

pub use levels::{Level, Levels};
pub use records::EventRecord;

use std::collections::BTreeSet;

use self::crowd::Piece;
use self::indicator::Indicator;
use self::records::EventLog;
use self::scan::Scan;
use self::windows::Guard;
use super::heading::resolution;
use super::hooks::{Action, Direction};
use super::run::{Run, hook_failure};
use crate::error::{Cause, OperatorError, Outcome, fail, may_retry};
use crate::operators::Operators;
use crate::solution::Sampling;
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::Index;

/// An indicator that has just fired counts as still at zero within this fraction of its size around the event.
const NOISE: f64 = 1e-13;
/// An indicator at zero is first probed this fraction of the step later, or so many round-offs of the time if that is
/// more. Each further probe lies so many times as far.
const FIRST_PROBE: f64 = 1e-10;
const FIRST_PROBE_RESOLUTIONS: f64 = 16.0;
const PROBE_GROWTH: f64 = 32.0;
/// Events within this many round-offs of the time are simultaneous.
const SIMULTANEOUS: f64 = 8.0;
/// The Illinois method bisects once in so many iterations, in case its secant crawls. That bounds their number.
const BISECT_EVERY: usize = 8;
const MAX_ITERATIONS: usize = 50 * BISECT_EVERY;

/// Fewer indicators than this cost less when all are evaluated together.
const MANY_INDICATORS: usize = 32;

/// The places in [`RootFinder::values`]: the two ends of a bracket, and a trial point.
const LOW: usize = 0;
const HIGH: usize = 1;
const TRIAL: usize = 2;

#[derive(Debug, Default)]
pub(crate) struct RootFinder {
    /// The events so far.
    pub log: EventLog,
    /// The number of the host's events.
    event_count: usize,
    /// Those that are watched, in their order: all, unless the host gives [`Levels`].
    indicators: Vec<Indicator>,
    guards: Vec<Guard>,
    /// Some that are watched have been [parked](selection), and are not among the `indicators`.
    has_parked: bool,
    /// The positions of the host's values that the others need.
    selected: Vec<usize>,
    /// The time at which they were last evaluated.
    time: f64,
    /// The length of the last piece that was scanned; zero if there is none.
    last_piece: f64,
    /// They come from a checkpoint, and may have been defined otherwise then.
    restored: bool,
    /// The indicators at the start of the last step, or after its latest event, for [`go_back`](Self::go_back).
    handled: Vec<Indicator>,
    /// Each holds one for each watched indicator.
    values: [Vec<f64>; 3],
    /// The last values of the functions that have levels, or while some indicators are parked, of the host's own.
    functions: Vec<f64>,
    /// The values at the end of the step; empty unless they are known.
    end_values: Vec<f64>,
    scan: Scan,
    /// Within a scan, the side on which each indicator was last seen; 0 until it leaves the band around zero.
    sides: Vec<f64>,
    /// The events that are to fire for a jump, each with the side that it came from.
    jumped: Vec<(usize, f64)>,
    warned_of_jump: BTreeSet<usize>,
}

impl RootFinder {
    /// Puts the need to evaluate restored indicators where it is saved, so that a replay evaluates them too.
    pub fn make_replayable(&mut self) {
        if std::mem::take(&mut self.restored) {
            self.time = f64::NAN;
        }
    }

    /// Evaluates the indicators at the present state, unless the last step left them there. `sign` is the direction of
    /// the coming step.
    pub(super) fn begin_step<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        sign: f64,
        has_jumped: bool,
    ) -> Outcome {
        let (now, steps) = (run.solution.time(), run.solution.steps());
        // After a reset or a run the other way, an event that lies ahead may happen again without piling up.
        for indicator in &mut self.indicators {
            if (indicator.fired_at - now) * sign > resolution(now) || indicator.fired_in_step > steps as f64 {
                indicator.forget_firing();
                indicator.fired_at = now;
            }
        }
        let count = run.hooks.events().len();
        if let Some(levels) = run.hooks.levels().map(Levels::event_count).filter(|&levels| levels != count) {
            let error = OperatorError::fatal(format!("there are {levels} for {count} events"));
            return fail(Cause::Operator { operator: "levels", error });
        }
        self.scan = Scan::default();
        let are_the_same = self.event_count == count && self.find_guards(run.hooks.levels());
        let known = !has_jumped && steps > 0 && are_the_same && self.time == now;
        if !are_the_same {
            self.watch_all(count);
            self.indicators.iter_mut().for_each(|indicator| indicator.fired_at = now);
        }
        self.resize_values();
        if !known || self.restored {
            self.evaluate(run, 1.0, Sampling::Interpolated, LOW)?;
            while self.passes_guard(LOW) {
                self.widen_windows(run.hooks.levels(), LOW);
                self.evaluate(run, 1.0, Sampling::Interpolated, LOW)?;
            }
            self.end_values.clear();
            self.restored = false;
            if has_jumped && are_the_same {
                self.note_jumps(run);
            }
            if !known || self.indicators.iter().zip(&self.values[LOW]).any(|(old, &value)| old.value != value)
            {
                self.last_piece = 0.0;
                self.observe(LOW, run.solution.time());
            }
        }
        Ok(())
    }

    /// Handles the events in the last step as far as the fraction `last`, in order of time. Returns an action if
    /// one cut the step short.
    pub(super) fn handle_events<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        last: f64,
    ) -> Outcome<Option<Action>> {
        let outcome = self.handle_pieces(run, last);
        if may_retry(&outcome)
            && last == 1.0
            && !run.solution.needs_reinit()
            && let Some(action) = self.handle_edge_within_step(run)?
        {
            return Ok(Some(action));
        }
        outcome
    }

    fn handle_pieces<O: Operators>(&mut self, run: &mut Run<O>, last: f64) -> Outcome<Option<Action>> {
        self.handled.clone_from(&self.indicators);
        if run.solution.steps() == 1
            && let Some(action) = self.handle_start(run)?
        {
            return Ok(Some(action));
        }
        for indicator in &mut self.indicators {
            indicator.piece = self.last_piece.abs();
        }
        self.handle_range(run, 0.0, last)
    }

    /// Handles the events between the fractions `low` and `last` of the step, piece by piece.
    fn handle_range<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        mut low: f64,
        last: f64,
    ) -> Outcome<Option<Action>> {
        while low < last {
            if !self.has_parked {
                self.centre_windows(run.hooks.levels());
            }
            let is_crowded = self.is_crowded(run);
            let piece =
                if is_crowded { self.choose_piece(run, low, last)? } else { Piece::Shared { end: last } };
            let high = match piece {
                Piece::Parked { end, is_busy } => {
                    if let Some(action) = self.handle_busy(run, (low, end), &is_busy)? {
                        return Ok(Some(action));
                    }
                    low = end;
                    continue;
                }
                Piece::Shared { end } if run.solution.is_adaptive() => {
                    self.scan(run, low, end, is_crowded)?
                }
                Piece::Shared { end } => self.defined_piece(run, low, end)?,
            };
            if let Some(action) = self.handle_between(run, low, high)? {
                return Ok(Some(action));
            }
            low = high;
        }
        Ok(None)
    }

    /// Forgets what was seen of the last step beyond its latest event, since the solution goes back there.
    pub(super) fn go_back(&mut self) {
        self.indicators.clone_from(&self.handled);
    }

    /// Fits the values to the watched indicators, which may have changed.
    fn resize_values(&mut self) {
        for values in &mut self.values {
            values.resize(self.indicators.len(), 0.0);
        }
        self.end_values.clear();
    }

    fn observe(&mut self, place: usize, time: f64) {
        self.indicators
            .iter_mut()
            .zip(&self.values[place])
            .for_each(|(indicator, &value)| indicator.observe(value));
        self.time = time;
    }

    /// Evaluates the indicators at the time `t` on the sampled state. Returns the first event whose indicator is NaN.
    fn measure<O: Operators>(&mut self, run: &mut Run<O>, t: f64, place: usize) -> Outcome<Option<usize>> {
        if self.has_parked {
            self.measure_selected(run, t, place)?;
        } else {
            self.measure_all(run, t, place)?;
        }
        Ok(self.values[place]
            .iter()
            .position(|value| value.is_nan())
            .map(|index| self.indicators[index].event))
    }

    fn measure_all<O: Operators>(&mut self, run: &mut Run<O>, t: f64, place: usize) -> Outcome {
        let (values, functions) = (&mut self.values[place], &mut self.functions);
        let (result, out) = if let Some(levels) = run.hooks.levels() {
            functions.resize(levels.functions(), 0.0);
            let result = run.hooks.level_functions(run.operators, t, run.sampled, functions);
            (result.map_err(|error| hook_failure("level_functions", error)), &mut *functions)
        } else {
            let result = run.hooks.try_indicators(run.operators, t, run.sampled, values);
            (result.map_err(|error| hook_failure("indicators", error)), &mut *values)
        };
        result.or_else(|cause| run.fail_locally(cause))?;
        run.solution.sum(out, run.operators)?;
        if let Some(levels) = run.hooks.levels() {
            for (value, indicator) in values.iter_mut().zip(&self.indicators) {
                *value = levels.indicator(indicator.event, functions);
            }
        }
        Ok(())
    }

    /// Samples the state at the fraction `theta` of the step, and [measures](Self::measure) the indicators there.
    fn evaluate_or_nan<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        theta: f64,
        how: Sampling,
        place: usize,
    ) -> Outcome<Option<usize>> {
        run.sample(theta, how)?;
        if theta == 1.0 && !self.end_values.is_empty() {
            self.values[place].copy_from_slice(&self.end_values);
            return Ok(None);
        }
        let undefined = self.measure(run, run.solution.time_at(theta), place)?;
        if theta == 1.0 && undefined.is_none() {
            self.keep_end_values(place);
        }
        Ok(undefined)
    }

    /// The same where a NaN is a failure.
    fn evaluate<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        theta: f64,
        how: Sampling,
        place: usize,
    ) -> Outcome {
        let undefined = self.evaluate_or_nan(run, theta, how, place)?;
        Self::refuse_nan(undefined)
    }

    fn refuse_nan(undefined: Option<usize>) -> Outcome {
        let Some(index) = undefined else { return Ok(()) };
        fail(nan_indicator(index, OperatorError::fatal))
    }

    fn keep_end_values(&mut self, place: usize) {
        self.end_values.clone_from(&self.values[place]);
    }

    /// The indicators that fire on reaching their values at this place.
    fn firing(&self, directions: &[Direction], place: usize) -> impl Iterator<Item = usize> {
        (0..self.indicators.len())
            .filter(move |&i| self.indicators[i].fires(directions, self.values[place][i]))
    }

    fn start_bracket(&mut self) {
        self.values[LOW]
            .iter_mut()
            .zip(&self.indicators)
            .for_each(|(value, indicator)| *value = indicator.value);
    }

    /// [`handle_events`](Self::handle_events) for one piece.
    fn handle_between<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        mut low: f64,
        last: f64,
    ) -> Outcome<Option<Action>> {
        let (start, round_off) = (run.solution.time_at(0.0), round_off(run));
        while low < last {
            let mut high = last;
            let mut how = Sampling::Interpolated;
            self.evaluate(run, last, how, HIGH)?;
            // An indicator at zero may leave it and come back within the step, so look just past the zero first. At the
            // start of the step that takes repeated steps, since such a return is too quick for the interpolant to show.
            let mut offset = (FIRST_PROBE_RESOLUTIONS * round_off).max(FIRST_PROBE);
            while low + offset < last && self.may_have_returned(run.hooks.events(), start) {
                // Above index 1, a tiny step magnifies the error of the state.
                let can_step = low == 0.0 && run.solution.equation().index != Index::Higher;
                let probing = if can_step { Sampling::Stepped } else { Sampling::Interpolated };
                self.evaluate(run, low + offset, probing, TRIAL)?;
                if self.firing(run.hooks.events(), TRIAL).next().is_some() {
                    (high, how) = (low + offset, probing);
                    self.values.swap(HIGH, TRIAL);
                    break;
                }
                if self.take_sides(run.hooks.events()) {
                    how = probing;
                }
                offset *= PROBE_GROWTH;
            }
            if self.firing(run.hooks.events(), HIGH).next().is_none() {
                self.detect_zeno(run)?;
                // A rebound may have left the band only after the last probe.
                for (indicator, &value) in self.indicators.iter_mut().zip(&self.values[HIGH]) {
                    indicator.rebounded |=
                        indicator.side == 0.0 && -value * indicator.crossed_to > indicator.band;
                }
                self.observe(HIGH, run.solution.time_at(last));
                break;
            }
            low = self.locate(run, low, high, how)?;
            if let Some(action) = self.fire(run, low, (low + SIMULTANEOUS * round_off).min(last), how)? {
                return Ok(Some(action));
            }
        }
        Ok(None)
    }

    /// Whether an indicator with no side would fire if it had left for the side opposite to its final one, or has
    /// restarted the integration at the `start` of this step, and may be rebounding.
    fn may_have_returned(&self, directions: &[Direction], start: f64) -> bool {
        let mut all = self.indicators.iter().zip(&self.values[HIGH]);
        all.any(|(indicator, &value)| {
            let returned = Indicator { side: -value.signum(), ..*indicator };
            let restarted =
                indicator.chatters || (indicator.crossed_to != 0.0 && indicator.fired_at == start);
            indicator.side == 0.0
                && value.abs() > indicator.band
                && (restarted || returned.fires(directions, value))
        })
    }

    /// Gives a side to the indicators that have left zero at the trial point. Tells whether one of them returns.
    fn take_sides(&mut self, directions: &[Direction]) -> bool {
        let mut returns = false;
        for (index, indicator) in self.indicators.iter_mut().enumerate() {
            let (value, last) = (self.values[TRIAL][index], self.values[HIGH][index]);
            if indicator.side == 0.0 && value.abs() > indicator.band.max(NOISE * last.abs()) {
                indicator.observe(value);
                indicator.rebounded = indicator.side == -indicator.crossed_to;
                returns |= indicator.fires(directions, last);
            }
        }
        returns
    }

    /// Fails if the bounces of an indicator have accumulated at a finite time, so that it now sinks through zero
    /// unnoticed. The solution goes back to the start of this step.
    fn detect_zeno<O: Operators>(&self, run: &mut Run<O>) -> Outcome {
        let mut all = self.indicators.iter().zip(&self.values[HIGH]);
        let Some((sinking, _)) = all.find(|&(indicator, &value)| indicator.sinks_through(value)) else {
            return Ok(());
        };
        run.sample(0.0, Sampling::Interpolated)?;
        run.solution.set_back(run.solution.time_at(0.0), run.sampled);
        fail(Cause::EventsPileUp { index: sinking.event })
    }

    /// Narrows a bracket on the earliest zero by the Illinois method, down to round-off. Returns its far end.
    fn narrow_bracket<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        low: f64,
        high: f64,
        how: Sampling,
    ) -> Outcome<f64> {
        self.start_bracket();
        let mut ends = [low, high];
        // The weight of the low end in the secant. An end that stays put twice has its weight halved.
        let mut weight = 1.0;
        let mut last_moved = None;
        for iteration in 1..=MAX_ITERATIONS {
            let [from, to] = ends.map(|theta| run.solution.time_at(theta));
            let [at_low, at_high, _] = &self.values;
            let firing = || self.firing(run.hooks.events(), HIGH);
            if (to - from).abs() <= 0.25 * resolution(to)
                || (iteration > 1 && firing().all(|i| at_high[i] == 0.0))
            {
                break;
            }
            let secant =
                firing().map(|i| weight * at_low[i] / (weight * at_low[i] - at_high[i])).fold(1.0, f64::min);
            // The trial point keeps clear of the ends, so that both close in.
            let margin = (0.125 * resolution(to) / (to - from).abs()).min(0.5);
            let bisects = iteration % BISECT_EVERY == 0 || secant.is_nan();
            let fraction = if bisects { 0.5 } else { secant.clamp(margin, 1.0 - margin) };
            let trial = ends[LOW] + fraction * (ends[HIGH] - ends[LOW]);
            if !(ends[LOW] < trial && trial < ends[HIGH]) {
                break;
            }
            self.evaluate(run, trial, how, TRIAL)?;
            let moved = if self.firing(run.hooks.events(), TRIAL).next().is_some() { HIGH } else { LOW };
            ends[moved] = trial;
            self.values.swap(moved, TRIAL);
            let again = last_moved.replace(moved) == Some(moved);
            weight = if again { weight * if moved == HIGH { 0.5 } else { 2.0 } } else { 1.0 };
        }
        Ok(ends[HIGH])
    }

    /// Saves all but the log. An event that is not watched has the value NaN.
    pub(super) fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(&[self.time, self.last_piece]);
        encoder.count(self.event_count);
        let unwatched = Indicator { value: f64::NAN, ..Indicator::default() };
        let mut watched = self.indicators.iter().peekable();
        for event in 0..self.event_count {
            watched.next_if(|indicator| indicator.event == event).unwrap_or(&unwatched).save(encoder);
        }
    }

    pub(super) fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        [self.time, self.last_piece] = decoder.array()?;
        let count = decoder.count(usize::MAX)?;
        self.indicators =
            (0..count).map(|event| Indicator::load(event, decoder)).collect::<Result<_, _>>()?;
        self.indicators.retain(|indicator| !indicator.value.is_nan());
        self.event_count = count;
        self.restored = false;
        self.jumped.clear();
        Ok(())
    }

    /// Loads the log, which only a checkpoint file has.
    pub(super) fn restore_log(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        self.restored = true;
        self.log = EventLog::load(decoder)?;
        Ok(())
    }
}

/// The round-off of the time, as a fraction of the last step.
fn round_off<O>(run: &Run<O>) -> f64 {
    let (start, end) = (run.solution.time_at(0.0), run.solution.time());
    resolution(start.abs().max(end.abs())) / (end - start).abs()
}

fn nan_indicator(index: usize, error: fn(String) -> OperatorError) -> Cause {
    Cause::Operator { operator: "indicators", error: error(format!("indicator {index} is NaN")) }
}
