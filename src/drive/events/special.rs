//! Events that no change of sign within a step shows: at the start, across a jump, and at the edge of the region in
//! which the equation is defined.

use super::indicator::Indicator;
use super::probes::Uncertainties;
use super::{HIGH, LOW, NOISE, PROBE_GROWTH, RootFinder, TRIAL, nan_indicator, round_off};
use crate::drive::heading::resolution;
use crate::drive::run::Run;
use crate::drive::trouble::non_finite_term;
use crate::drive::{Action, Warning};
use crate::error::{Cause, OperatorError, Outcome, fail};
use crate::operators::Operators;
use crate::solution::Sampling;

/// The side to which an indicator leaves zero at the start is first probed at this fraction of the step.
const START_PROBE: f64 = 1e-6;
/// A zero blocks the way if it lies within this many lengths of the attempt that failed.
const BLOCKING_STEPS: f64 = 4.0;
/// It is reached once it lies within so many round-offs of the time, or the indicator is this fraction of its uncertainty.
const REACHED_RESOLUTIONS: f64 = 64.0;
const REACHED_UNCERTAINTY: f64 = 1e-3;

impl RootFinder {
    /// After the first step, fires or warns of the events whose indicators left zero in their direction at its start.
    pub(super) fn handle_start<O: Operators>(&mut self, run: &mut Run<O>) -> Outcome<Option<Action>> {
        let time = run.solution.time_at(0.0);
        self.evaluate_or_nan(run, 1.0, Sampling::Interpolated, HIGH)?;
        let mut indicators = self.indicators.clone();
        let (mut fired, mut probes) = (Vec::new(), Vec::new());
        for (index, indicator) in indicators.iter_mut().enumerate() {
            let change = (self.values[HIGH][index] - indicator.value).abs();
            let change = if change.is_finite() { change } else { 0.0 };
            let event = indicator.event;
            let rule = run.control.at_start.get(&event).copied();
            if rule == Some(false) || indicator.value.abs() > round_off(run) * change {
                continue;
            }
            let band = (4.0 * indicator.value.abs()).max(NOISE * change);
            let Some(side) = self.side_after_start(run, &mut probes, index, band)? else { continue };
            // One that starts a round-off before its zero fires in the usual way.
            let arriving = Indicator { side: -side, ..*indicator };
            if indicator.side == -side || !arriving.fires(run.hooks.events(), side) {
                continue;
            }
            if rule.is_none() {
                run.hooks.warn(&Warning::EventAtStart { event, time });
                continue;
            }
            *indicator = arriving.fired(indicator.value, band, time, run.solution.steps());
            fired.push(index);
        }
        if fired.is_empty() {
            return Ok(None);
        }
        run.sample(0.0, Sampling::Interpolated)?;
        self.act(run, 0.0, indicators, &fired, Action::Continue)
    }

    /// The side on which the indicator at the place `index` first leaves the `band` around zero, if it does in this step.
    /// `probes` holds the values at the points that have been probed for the others.
    fn side_after_start<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        probes: &mut Vec<Vec<f64>>,
        index: usize,
        band: f64,
    ) -> Outcome<Option<f64>> {
        let thetas = std::iter::successors(Some(START_PROBE), |theta| Some(theta * PROBE_GROWTH));
        for (probe, theta) in thetas.take_while(|&theta| theta < PROBE_GROWTH).enumerate() {
            if probe == probes.len() {
                self.evaluate_or_nan(run, theta.min(1.0), Sampling::Stepped, TRIAL)?;
                probes.push(self.values[TRIAL].clone());
            }
            let value = probes[probe][index];
            if value.abs() > band {
                return Ok(Some(value.signum()));
            }
        }
        Ok(None)
    }

    /// Notes, or warns of, the indicators that a jump has carried across zero to their values at the low place.
    /// An event fires once at one time, so handlers cannot set each other off for ever.
    pub(super) fn note_jumps<O: Operators>(&mut self, run: &mut Run<O>) {
        let time = run.solution.time();
        for (indicator, &value) in self.indicators.iter().zip(&self.values[LOW]) {
            let event = indicator.event;
            let has_just_fired = indicator.crossed_to != 0.0 && indicator.fired_at == time;
            if has_just_fired || !indicator.fires(run.hooks.events(), value) {
                continue;
            }
            match run.control.on_jump.get(&event) {
                Some(true) => self.jumped.push((event, indicator.side)),
                None if self.warned_of_jump.insert(event) => {
                    run.hooks.warn(&Warning::EventJumpedOver { event, time });
                }
                _ => {}
            }
        }
    }

    /// Before a step, fires the events that [were noted](Self::note_jumps).
    pub(in crate::drive) fn handle_jumps<O: Operators>(
        &mut self,
        run: &mut Run<O>,
    ) -> Outcome<Option<Action>> {
        self.jumped.retain(|&(event, _)| event < run.hooks.events().len());
        if self.jumped.is_empty() {
            return Ok(None);
        }
        let mut indicators = self.indicators.clone();
        let mut fired = Vec::new();
        for &(event, side) in &self.jumped {
            let Ok(index) = indicators.binary_search_by_key(&event, |indicator| indicator.event) else {
                continue;
            };
            let before = Indicator { side, ..indicators[index] };
            indicators[index] = before.fired(before.value, 0.0, run.solution.time(), run.solution.steps());
            indicators[index].observe(before.value);
            fired.push(index);
        }
        run.sample(1.0, Sampling::Interpolated)?;
        let action = self.act(run, 1.0, indicators, &fired, Action::Restart)?;
        self.jumped.clear();
        Ok(action)
    }

    /// Rejects a candidate for the time `t` at which an indicator is NaN, or which lies beyond a zero where the equation
    /// is not finite: no dense output would lead there. `seen` is the time that the operators see.
    pub(in crate::drive) fn check_candidate<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        t: f64,
        seen: f64,
    ) -> Outcome {
        if run.hooks.events().is_empty() {
            return Ok(());
        }
        run.sampled.clear();
        run.sampled.extend_from_slice(run.solution.candidate());
        if let Some(index) = self.measure(run, t, TRIAL)? {
            return fail(nan_indicator(index, OperatorError::retry));
        }
        if self.firing(run.hooks.events(), TRIAL).next().is_some() || self.passes_guard(TRIAL) {
            let mut cx = run.solution.state_and_context(run.operators).1;
            if non_finite_term(&mut cx, seen, run.sampled)?.is_some() {
                return fail(Cause::NonFinite);
            }
        }
        self.keep_end_values(TRIAL);
        Ok(())
    }

    /// The dense output of the last step has failed, as it may so near the edge that a repeated step passes it. Fires,
    /// at the end of the step, the events that have come within their uncertainty of zero there.
    pub(super) fn handle_edge_within_step<O: Operators>(
        &mut self,
        run: &mut Run<O>,
    ) -> Outcome<Option<Action>> {
        self.evaluate(run, 1.0, Sampling::Interpolated, HIGH)?;
        let time = run.solution.time();
        let mut indicators = self.indicators.clone();
        let mut uncertainties = Uncertainties::at(time);
        let mut fired = Vec::new();
        for (index, indicator) in indicators.iter_mut().enumerate() {
            let value = self.values[HIGH][index];
            let was_nearing = value.abs() < indicator.value.abs()
                || indicator.slope * self.last_piece * indicator.side < 0.0;
            if indicator.fires(run.hooks.events(), 0.0)
                && was_nearing
                && value.abs() <= self.uncertainty(run, &mut uncertainties, index, value)?
            {
                *indicator = indicator.fired(value, 4.0 * value.abs(), time, run.solution.steps());
                fired.push(index);
            }
        }
        if fired.is_empty() {
            return Ok(None);
        }
        run.serve_outputs((time - run.solution.time_at(0.0)).signum(), time)?;
        run.sample(1.0, Sampling::Interpolated)?;
        self.act(run, 1.0, indicators, &fired, Action::Restart)
    }

    /// An attempt at a step of `h` has failed, and it may be the `last`. Fires the events whose zeros block the way and
    /// have been reached as nearly as matters, as when a tank empties by the square root of its level.
    pub(in crate::drive) fn handle_edge<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        h: f64,
        last: bool,
    ) -> Outcome<Option<Action>> {
        if run.hooks.events().is_empty() || self.last_piece == 0.0 {
            return Ok(None);
        }
        let time = run.solution.time();
        let near =
            (REACHED_RESOLUTIONS * resolution(time)).max(if last { BLOCKING_STEPS * h.abs() } else { 0.0 });
        let mut indicators = self.indicators.clone();
        let mut uncertainties = Uncertainties::at(time);
        let mut fired = Vec::new();
        for (index, indicator) in indicators.iter_mut().enumerate() {
            let time_to_zero = -indicator.value / indicator.slope * h.signum();
            let blocks = time_to_zero >= 0.0 && (last || time_to_zero <= near.max(BLOCKING_STEPS * h.abs()));
            if !(blocks && indicator.fires(run.hooks.events(), 0.0)) {
                continue;
            }
            run.sample(1.0, Sampling::Interpolated)?;
            let fraction = if last { 1.0 } else { REACHED_UNCERTAINTY };
            let size = indicator.value.abs();
            if time_to_zero <= near
                || size <= fraction * self.uncertainty(run, &mut uncertainties, index, indicator.value)?
            {
                *indicator = indicator.fired(indicator.value, 4.0 * size, time, run.solution.steps());
                fired.push(index);
            }
        }
        if fired.is_empty() {
            return Ok(None);
        }
        self.act(run, 1.0, indicators, &fired, Action::Restart)
    }
}
