//! Locating the zeros of the event functions, or *indicators*, on the dense output, and acting on them.
//!
//! Error control resolves the error, not the solution: it takes a parabola, or the slow motion of a stiff system, in
//! very few steps. So a controlled step is first scanned, in pieces that resolve the indicators. In a piece where one
//! changes its sign, the earliest zero is bracketed down to round-off, and the handlers are called there.

mod indicator;
mod probes;
mod scan;
mod special;

use std::collections::BTreeSet;

use self::indicator::Indicator;
use self::scan::Scan;
use super::heading::resolution;
use super::hooks::{Action, Direction};
use super::integrator::EventRecord;
use super::run::{Run, hook_failure};
use crate::error::{Cause, OperatorError, Outcome, fail, may_retry};
use crate::linalg::norm_max;
use crate::operators::Operators;
use crate::solution::Sampling;
use crate::state::{Damaged, Decoder, Encoder};

/// An indicator that has just fired counts as still at zero within this fraction of its size around the event.
const NOISE: f64 = 1e-13;
/// An indicator at zero is first probed this fraction of the step later, or so many round-offs of the time if that is
/// more. Each further probe lies so many times as far.
const FIRST_PROBE: f64 = 1e-10;
const FIRST_PROBE_RESOLUTIONS: f64 = 16.0;
const PROBE_GROWTH: f64 = 32.0;
/// Events within this many round-offs of the time are simultaneous.
const SIMULTANEOUS: f64 = 8.0;
/// An event that fires again within this many round-offs of the time has piled up.
const PILED_UP: f64 = 1e3;
/// A rebound is barely resolved if it lasts no more steps than this, and is low: within this fraction of the indicator's
/// size, or this many times the change that the tolerances allow it.
const FEW_STEPS: f64 = 8.0;
const LOW_REBOUND: f64 = 1e-6;
const LOW_REBOUND_UNCERTAINTIES: f64 = 1e3;
/// The error of a state on the dense output moves an indicator by the first of these multiples of that change, and at
/// times by the second. More than the first is allowed for only up to this fraction of the indicator's size.
const ERROR_UNCERTAINTIES: (f64, f64) = (10.0, 100.0);
const ERROR_OF_SIZE: f64 = 0.1;
/// An indicator jumps if it changes by this fraction of its size within the round-off of the time.
const JUMP: f64 = 1e-2;
/// The Illinois method bisects once in so many iterations, in case its secant crawls. That bounds their number.
const BISECT_EVERY: usize = 8;
const MAX_ITERATIONS: usize = 50 * BISECT_EVERY;

/// The places in [`RootFinder::values`]: the two ends of a bracket, and a trial point.
const LOW: usize = 0;
const HIGH: usize = 1;
const TRIAL: usize = 2;

#[derive(Debug, Default)]
pub(crate) struct RootFinder {
    indicators: Vec<Indicator>,
    /// The time at which they were last evaluated.
    time: f64,
    /// The length of the last piece that was scanned; zero if there is none.
    last_piece: f64,
    /// They come from a checkpoint, and may have been defined otherwise then.
    restored: bool,
    /// The indicators at the start of the last step, or after its latest event, for [`go_back`](Self::go_back).
    handled: Vec<Indicator>,
    values: [Vec<f64>; 3],
    /// The values at the end of the step; empty unless they are known.
    end_values: Vec<f64>,
    scan: Scan,
    /// Within a scan, the side on which each indicator was last seen; 0 until it leaves the band around zero.
    sides: Vec<f64>,
    /// The events that are to fire for a jump, each with the side that it came from.
    jumped: Vec<(usize, f64)>,
    warned_of_jump: BTreeSet<usize>,
    records: Vec<EventRecord>,
}

impl RootFinder {
    pub fn records(&self) -> &[EventRecord] {
        &self.records
    }

    pub fn replace_records(&mut self, records: Vec<EventRecord>) -> Vec<EventRecord> {
        std::mem::replace(&mut self.records, records)
    }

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
            }
        }
        let count = run.hooks.events().len();
        self.scan = Scan::default();
        self.end_values.clear();
        let are_the_same = self.indicators.len() == count;
        let known = !has_jumped && steps > 0 && are_the_same && self.time == now;
        self.indicators.resize(count, Indicator::default());
        self.values.iter_mut().for_each(|values| values.resize(count, 0.0));
        if !known || self.restored {
            self.evaluate(run, 1.0, Sampling::Interpolated, LOW)?;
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
        let mut low = 0.0;
        while low < last {
            let high = if run.solution.is_adaptive() {
                self.scan(run, low, last)?
            } else {
                self.defined_piece(run, low, last)?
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

    fn observe(&mut self, place: usize, time: f64) {
        self.indicators
            .iter_mut()
            .zip(&self.values[place])
            .for_each(|(indicator, &value)| indicator.observe(value));
        self.time = time;
    }

    /// Evaluates the indicators at the time `t` on the sampled state. Returns the first that is NaN.
    fn measure<O: Operators>(&mut self, run: &mut Run<O>, t: f64, place: usize) -> Outcome<Option<usize>> {
        let values = &mut self.values[place];
        run.hooks
            .try_indicators(run.operators, t, run.sampled, values)
            .or_else(|error| run.fail_locally(hook_failure("indicators", error)))
            .and_then(|()| run.solution.sum(values, run.operators))?;
        Ok(values.iter().position(|value| value.is_nan()))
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
            .filter(move |&i| self.indicators[i].fires(directions[i], self.values[place][i]))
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
                let probing = if low == 0.0 { Sampling::Stepped } else { Sampling::Interpolated };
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
        let mut all = self.indicators.iter().zip(directions).zip(&self.values[HIGH]);
        all.any(|((indicator, &direction), &value)| {
            let returned = Indicator { side: -value.signum(), ..*indicator };
            let restarted =
                indicator.chatters || (indicator.crossed_to != 0.0 && indicator.fired_at == start);
            indicator.side == 0.0
                && value.abs() > indicator.band
                && (restarted || returned.fires(direction, value))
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
                returns |= indicator.fires(directions[index], last);
            }
        }
        returns
    }

    /// Fails if the bounces of an indicator have accumulated at a finite time, so that it now sinks through zero
    /// unnoticed. The solution goes back to the start of this step.
    fn detect_zeno<O: Operators>(&self, run: &mut Run<O>) -> Outcome {
        let mut all = self.indicators.iter().zip(&self.values[HIGH]);
        let Some(index) = all.position(|(indicator, &value)| indicator.sinks_through(value)) else {
            return Ok(());
        };
        run.sample(0.0, Sampling::Interpolated)?;
        run.solution.set_back(run.solution.time_at(0.0), run.sampled);
        fail(Cause::EventsPileUp { index })
    }

    /// Narrows a bracket on the earliest zero by the Illinois method, down to round-off. Returns its far end.
    fn locate<O: Operators>(&mut self, run: &mut Run<O>, low: f64, high: f64, how: Sampling) -> Outcome<f64> {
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

    /// Calls the handlers of the events at the fraction `theta`, and of those that follow by `beyond`.
    fn fire<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        theta: f64,
        beyond: f64,
        how: Sampling,
    ) -> Outcome<Option<Action>> {
        let time = run.solution.time_at(theta);
        let before = self.values[LOW].clone();
        run.serve_outputs((run.solution.time() - run.solution.time_at(0.0)).signum(), time)?;
        self.evaluate_or_nan(run, 1.0, how, LOW)?;
        self.evaluate(run, beyond, how, TRIAL)?;
        self.evaluate(run, theta, how, HIGH)?;
        let after = self.values[TRIAL].clone();
        let is_adaptive = run.solution.is_adaptive();
        let ahead = if is_adaptive { self.along_equation(run, time)? } else { None };
        let step = run.solution.steps();
        let mut indicators = self.indicators.clone();
        let mut fired = Vec::new();
        for (index, indicator) in indicators.iter_mut().enumerate() {
            let (at_end, here, after) = (self.values[LOW][index], self.values[HIGH][index], after[index]);
            let direction = run.hooks.events()[index];
            let size = norm_max([indicator.value, at_end].iter().filter(|value| value.is_finite()));
            let jumps = |from: f64, to: f64| (to - from).abs() > JUMP * size.max(from.abs());
            // One that is about to jump waits for that, or a restart here would meet the jump again.
            let is_imminent =
                indicator.fires(direction, after) && !(jumps(here, after) && here.abs() > JUMP * size);
            if !(indicator.fires(direction, here) || is_imminent) {
                indicator.observe(here);
                continue;
            }
            let old = *indicator;
            let band = (4.0 * here.abs()).max(after.abs()).max(NOISE * size);
            *indicator = old.fired(here, band, time, step);
            fired.push(index);
            if here * old.side < 0.0 && jumps(before[index], here) {
                // It has jumped across zero, as a sawtooth does, and so is on its new side already.
                indicator.band = 0.0;
                indicator.observe(here);
            } else if old.rebounded {
                // The last piece may be far longer than the rebound, and so much steeper.
                let slope = old.slope.abs().min((after - here).abs() / (SIMULTANEOUS * resolution(time)));
                let height = slope * (time - old.fired_at).abs();
                indicator.chatters = step as f64 - old.fired_in_step <= FEW_STEPS
                    && (height <= LOW_REBOUND * size
                        || height <= LOW_REBOUND_UNCERTAINTIES * self.uncertainty(run, time, index, here)?);
            } else if ahead.as_ref().is_some_and(|ahead| (ahead[index] - here) * old.side > 0.0) {
                // The equation takes it back before any handler has acted. That is the error of the state, and no
                // rebound, so the second crossing must not count.
                let uncertainty = self.uncertainty(run, time, index, here)?;
                let error = (ERROR_OF_SIZE * size).min(ERROR_UNCERTAINTIES.1 * uncertainty);
                indicator.band = band.max(error).max(ERROR_UNCERTAINTIES.0 * uncertainty);
            }
        }
        self.act(run, theta, indicators, &fired, Action::Continue)
    }

    /// Calls the handlers of the events that have `fired` on the sampled state, at the fraction `theta` of the step,
    /// and moves on to these `indicators`. The action is at `least` this. Returns it, unless the step goes on.
    fn act<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        theta: f64,
        indicators: Vec<Indicator>,
        fired: &[usize],
        least: Action,
    ) -> Outcome<Option<Action>> {
        let time = run.solution.time_at(theta);
        let piled_up = fired.iter().copied().rfind(|&index| {
            let old = &self.indicators[index];
            old.crossed_to == indicators[index].crossed_to
                && (time - old.fired_at).abs() <= PILED_UP * resolution(time)
        });
        // A handler may change what the indicators are.
        self.end_values.clear();
        let action = call_handlers(run, fired, time)?.max(least);
        self.indicators = indicators;
        self.records.extend(fired.iter().map(|&index| EventRecord { index, time }));
        self.time = time;
        if action == Action::Continue && piled_up.is_none() {
            self.handled.clone_from(&self.indicators);
            run.last_event = Some((time, run.sampled.clone()));
            return Ok(None);
        }
        run.solution.set_back(time, run.sampled);
        if let Some(index) = piled_up {
            return fail(Cause::EventsPileUp { index });
        }
        // What the caller sees next is on its constraints. The state still counts as changed for the next step.
        run.solution.reinitialise(run.operators)?;
        run.solution.restart();
        Ok(Some(action))
    }

    /// Saves all but the records.
    pub(super) fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(&[self.time, self.last_piece]);
        encoder.count(self.indicators.len());
        self.indicators.iter().for_each(|indicator| indicator.save(encoder));
    }

    pub(super) fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        [self.time, self.last_piece] = decoder.array()?;
        self.indicators =
            (0..decoder.count(usize::MAX)?).map(|_| Indicator::load(decoder)).collect::<Result<_, _>>()?;
        self.restored = false;
        self.jumped.clear();
        Ok(())
    }

    pub(super) fn save_records(&self, encoder: &mut dyn Encoder) {
        encoder.count(self.records.len());
        self.records.iter().for_each(|record| encoder.values(&[record.index as f64, record.time]));
    }

    /// Loads the records, which only a checkpoint file has.
    pub(super) fn restore_records(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        self.restored = true;
        self.records.clear();
        for _ in 0..decoder.count(usize::MAX)? {
            self.records.push(EventRecord { index: decoder.count(usize::MAX)?, time: decoder.value()? });
        }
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

/// Calls the handlers on the sampled state. Returns the strongest answer of any rank.
fn call_handlers<O: Operators>(run: &mut Run<O>, events: &[usize], time: f64) -> Outcome<Action> {
    let before = run.sampled.clone();
    let mut action = Action::Continue;
    for &index in events {
        log::debug!("event {index} at t = {time}");
        match run.hooks.try_handle(run.operators, index, time, run.sampled) {
            Ok(answer) => action = action.max(answer),
            Err(error) => run.fail_locally(hook_failure("handle", error))?,
        }
        let is_spoilt = |(new, old): (&f64, &f64)| !new.is_finite() && old.is_finite();
        if let Some(place) = run.sampled.iter().zip(&before).position(is_spoilt) {
            let unknown = run.solution.equation().unknown(place);
            run.sampled.copy_from_slice(&before);
            run.fail_locally(Cause::NonFiniteEvent { index, unknown })?;
        }
    }
    if *run.sampled != before {
        action = action.max(Action::Restart);
    }
    run.strongest(action)
}
