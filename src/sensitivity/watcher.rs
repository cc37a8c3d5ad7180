//! Hooks that stand between an integrator and the caller's hooks, and linearise the events that pass.

use std::collections::{HashMap, HashSet};

use super::Parametric;
use super::jump::{Crossing, Jump};
use super::replay::HookLog;
use super::variational::{Differences, VariationalSystem, hair, typical};
use crate::drive::{Action, Direction, Hooks, Quantity};
use crate::error::{Cause, Error, OperatorError, Outcome, Result, StepFailure};
use crate::linalg::all_finite;
use crate::linalg::same_bits;
use crate::operators::OperatorResult;
use crate::solution::Solution;

/// The events at one time, and the state and the parameters that the first of them met.
pub(super) struct Moment {
    t: f64,
    y: Vec<f64>,
    parameters: Vec<f64>,
    events: Vec<usize>,
    pub jump: Jump,
}

pub(super) struct Watcher<'a, O> {
    pub hooks: &'a mut dyn Hooks<O>,
    pub equation: &'a mut VariationalSystem,
    /// Takes down the hooks' answers, if the steps are to be taken again.
    pub log: Option<&'a mut HookLog>,
    /// The number and the size of the step under way.
    pub step: (u64, f64),
    /// The stop times on either side of that step's start.
    pub stops: [Option<f64>; 2],
    pub moment: Option<Moment>,
    pub failure: Option<Error>,
}

/// The quantity at a position in a vector.
type Naming = fn(usize) -> Quantity;

/// Whether two vectors differ by more than this share of the larger.
fn differ(a: &[f64], b: &[f64], share: f64) -> bool {
    let size = a.iter().chain(b).fold(0.0, |most: f64, value| most.max(value.abs()));
    a.iter().zip(b).any(|(a, b)| (a - b).abs() > share * size)
}

/// Whether y′ or the integrand differs between the sides of an event at the state `y`, within a step `h`.
///
/// Each entry is held to its own size, so that a fast unknown hides no jump of a slow one. One that passes through
/// zero has no size, and may differ by what the step could not show in its unknown.
fn slope_jumps(before: &[f64], after: &[f64], y: &[f64], h: f64) -> bool {
    let unseen = y.iter().map(|y| 1e-13 * (y / h).abs()).chain([1e-14 * typical(before)]);
    let mut entries = before.iter().zip(after).zip(unseen);
    differ(before, after, 1e-7)
        || entries.any(|((a, b), unseen)| (a - b).abs() > 1e-7 * a.abs().max(b.abs()) + unseen)
}

/// Whether two times have the same derivatives.
fn move_alike(a: &[(Quantity, f64)], b: &[(Quantity, f64)]) -> bool {
    let mut gaps = HashMap::<Quantity, f64>::new();
    a.iter().for_each(|&(by, slope)| *gaps.entry(by).or_default() += slope);
    b.iter().for_each(|&(by, slope)| *gaps.entry(by).or_default() -= slope);
    let size = a.iter().chain(b).fold(0.0, |most: f64, entry| most.max(entry.1.abs()));
    gaps.values().all(|gap| gap.abs() <= 1e-6 * size)
}

impl<O: Parametric> Watcher<'_, O> {
    fn record(&mut self, write: impl FnOnce(&mut HookLog)) {
        if let Some(log) = &mut self.log {
            write(log);
        }
    }

    fn failed<T>(&self, t: f64, outcome: Outcome<T>) -> Result<T> {
        let failure =
            |cause: Box<Cause>| StepFailure { step: self.step.0, time: t, stage: None, cause: *cause };
        outcome.map_err(|cause| Error::Step(Box::new(failure(cause))))
    }

    /// Calls the handler. The step is cut short wherever the variation jumps, even if the state does not.
    /// The inner error is the handler's own.
    fn linearise(
        &mut self,
        solver: &mut O,
        index: usize,
        t: f64,
        y: &mut [f64],
    ) -> Result<Result<Action, OperatorError>> {
        let (h, old_state, old_parameters) = (self.step.1, y.to_vec(), solver.parameters().to_vec());
        if self.moment.as_ref().is_none_or(|moment| moment.t != t) {
            let mut values = vec![0.0; self.hooks.events().len()];
            let mut evaluated = Ok(());
            let indicator = &mut |solver: &mut O, t, y: &[f64]| {
                if evaluated.is_ok() {
                    evaluated = indicators(self.hooks, solver, t, y, &mut values);
                }
                values[index]
            };
            let slope = self.equation.one_sided_slope(solver, (t, y, -h), Some(indicator));
            let (slope, parameters) = (self.failed(t, evaluated.and(slope))?, [].into());
            let jump =
                Jump { slope, crossings: Vec::new(), stop: None, parameters, settling: Default::default() };
            self.moment = Some(Moment {
                t,
                y: old_state.clone(),
                parameters: old_parameters.clone(),
                events: Vec::new(),
                jump,
            });
        }
        let handler = self.hooks.handler_derivatives(solver, index, t, y);
        let before = self.equation.fingerprint(solver, t, y);
        let action = match self.hooks.try_handle(solver, index, t, y) {
            Ok(action) => action,
            failure => return Ok(failure),
        };
        let parameters = solver.parameters().to_vec();
        check_handler(index, &handler, [&old_state, y], [&old_parameters, &parameters])?;
        self.equation.set_parameters(solver, &old_parameters);
        let after = self.equation.fingerprint(solver, t, &old_state);
        self.equation.set_parameters(solver, &parameters);
        if differ(&self.failed(t, before)?, &self.failed(t, after)?, 1e-12) {
            let reason = format!("event {index} changes the equation other than through its `parameters`");
            return Err(Error::invalid("event handler", reason));
        }

        let slope = self.equation.one_sided_slope(solver, (t, y, h), None);
        let slope = self.failed(t, slope)?;
        let Some(mut moment) = self.moment.take() else { return Ok(Ok(action)) };
        moment.events.push(index);
        self.warn_of_shared_jump(solver, &moment);
        let jumps = action != Action::Continue
            || !handler.is_empty()
            || slope_jumps(moment.jump.final_slope(), &slope, y, h);
        if jumps {
            self.equation.set_parameters(solver, &moment.parameters);
            let timing = self.timing(solver, index, &moment);
            self.equation.set_parameters(solver, &parameters);
            let Jump { crossings, stop, .. } = &mut moment.jump;
            *stop = stop.or((action == Action::Stop).then_some(crossings.len()));
            crossings.push(Crossing { timing: timing?, handler, slope });
        }
        self.moment = Some(moment);
        Ok(Ok(if jumps { action.max(Action::Restart) } else { action }))
    }

    /// Warns of a jump that is written into the equation where events or a stop meet that may move differently.
    /// Nothing tells with which of them it moves.
    fn warn_of_shared_jump(&mut self, solver: &mut O, moment: &Moment) {
        let (t, h) = (moment.t, self.step.1);
        let at_stop = self.stops.iter().flatten().any(|stop| (stop - t).abs() <= 2.0 * hair(t, h));
        if moment.events.len() + usize::from(at_stop) < 2 {
            return;
        }
        let parameters = solver.parameters().to_vec();
        self.equation.set_parameters(solver, &moment.parameters);
        let ahead = self.equation.one_sided_slope(solver, (t, &moment.y, h), None);
        let written = ahead.is_ok_and(|ahead| slope_jumps(&moment.jump.slope, &ahead, &moment.y, h));
        let events = moment.events.iter().filter(|_| written);
        let mut timings: Vec<_> =
            events.filter_map(|&index| self.timing(solver, index, moment).ok()).collect();
        self.equation.set_parameters(solver, &parameters);
        timings.extend(at_stop.then(Vec::new));
        if !timings.windows(2).all(|pair| move_alike(&pair[0], &pair[1])) {
            log::warn!(
                "at t = {t}, event {} meets another event or a stop time, and the sensitivities take any jump in \
                 the equation there to move with it; if one does not, let a handler switch a parameter in its place",
                moment.events[0]
            );
        }
    }

    /// The derivatives of the time of an event.
    fn timing(&mut self, solver: &mut O, index: usize, moment: &Moment) -> Result<Vec<(Quantity, f64)>> {
        let mut slopes = match self.hooks.indicator_derivatives(solver, index, moment.t, &moment.y) {
            Some(slopes) => slopes,
            None => {
                let slopes = self.indicator_by_differences(solver, index, moment);
                self.failed(moment.t, slopes)?
            }
        };
        let sizes = (moment.y.len(), moment.parameters.len());
        slopes.iter().try_for_each(|&(by, _)| check_place("indicator derivatives", by, sizes))?;
        let rate = |&(by, slope): &(Quantity, f64)| match by {
            Quantity::Time => slope,
            Quantity::State(i) => slope * moment.jump.slope[i],
            Quantity::Parameter(_) => 0.0,
        };
        let (speed, size) =
            slopes.iter().map(rate).fold((0.0, 0.0), |sums, x| (sums.0 + x, sums.1 + x.abs()));
        if !f64::is_finite(speed) || f64::abs(speed) <= 1e-12 * size || !all_finite(&moment.jump.slope) {
            return self.failed(moment.t, Err(Box::new(Cause::Grazing { index })));
        }
        slopes.retain(|&(by, slope)| by != Quantity::Time && slope != 0.0);
        slopes.iter_mut().for_each(|(_, slope)| *slope /= -speed);
        Ok(slopes)
    }

    fn indicator_by_differences(
        &mut self,
        solver: &mut O,
        index: usize,
        moment: &Moment,
    ) -> Outcome<Vec<(Quantity, f64)>> {
        let (Moment { t, y, parameters, .. }, mut work) = (moment, Differences::default());
        let (mut values, mut slopes) = (vec![0.0; self.hooks.events().len()], Vec::new());
        let groups: [(&[f64], f64, Naming); 3] = [
            (&[*t], self.step.1.abs(), |_| Quantity::Time),
            (y, typical(y).max(self.step.1.abs() * typical(&moment.jump.slope)), Quantity::State),
            (parameters, 1.0, Quantity::Parameter),
        ];
        for (x, floor, quantity) in groups {
            let indicator = &mut |x: &[f64], out: &mut [f64]| {
                match quantity(0) {
                    Quantity::Time => indicators(self.hooks, solver, x[0], y, &mut values),
                    Quantity::State(_) => indicators(self.hooks, solver, *t, x, &mut values),
                    Quantity::Parameter(_) => {
                        solver.set_parameters(x);
                        indicators(self.hooks, solver, *t, y, &mut values)
                    }
                }?;
                out[0] = values[index];
                Ok(())
            };
            let mut gradient = vec![0.0; x.len()];
            work.gradient(x, floor, indicator, &mut gradient)
                .inspect_err(|_| solver.set_parameters(parameters))?;
            slopes.extend(gradient.into_iter().enumerate().map(|(i, slope)| (quantity(i), slope)));
        }
        solver.set_parameters(parameters);
        Ok(slopes)
    }
}

fn indicators<O>(hooks: &mut dyn Hooks<O>, solver: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> Outcome {
    let failure =
        |error: OperatorError| Cause::Operator { operator: "indicators", error: error.into_fatal() };
    Ok(hooks.try_indicators(solver, t, y, out).map_err(failure)?)
}

fn check_place(what: &'static str, quantity: Quantity, (size, parameters): (usize, usize)) -> Result<()> {
    match quantity {
        Quantity::State(i) if i >= size => Err(Error::invalid(what, format!("there is no unknown {i}"))),
        Quantity::Parameter(j) if j >= parameters => {
            Err(Error::invalid(what, format!("there is no parameter {j}")))
        }
        _ => Ok(()),
    }
}

/// Refuses a handler that has changed anything for which it gave no derivatives.
fn check_handler(
    index: usize,
    handler: &[(Quantity, Quantity, f64)],
    y: [&[f64]; 2],
    p: [&[f64]; 2],
) -> Result<()> {
    const WHAT: &str = "handler derivatives";
    let sizes = (y[0].len(), p[0].len());
    handler.iter().flat_map(|&(of, by, _)| [of, by]).try_for_each(|place| check_place(WHAT, place, sizes))?;
    let listed: HashSet<Quantity> = handler.iter().map(|entry| entry.0).collect();
    if listed.contains(&Quantity::Time) || p[1].len() != sizes.1 {
        return Err(Error::invalid(
            WHAT,
            "a handler can change neither the time nor the number of parameters",
        ));
    }
    let states = (0..sizes.0).filter(|&i| y[0][i] != y[1][i]).map(Quantity::State);
    let parameters =
        (0..sizes.1).filter(|&j| !same_bits(&p[0][j..=j], &p[1][j..=j])).map(Quantity::Parameter);
    match states.chain(parameters).find(|changed| !listed.contains(changed)) {
        Some(changed) => Err(Error::invalid(
            WHAT,
            format!("event {index} sets {changed:?}, which `handler_derivatives` leaves out"),
        )),
        None => Ok(()),
    }
}

impl<O: Parametric> Hooks<O> for Watcher<'_, O> {
    fn try_before_step(&mut self, solver: &mut O, solution: &Solution, dt: f64) -> OperatorResult {
        self.step = (solution.steps() + 1, dt);
        self.record(HookLog::begin_attempt);
        self.hooks.try_before_step(solver, solution, dt).inspect_err(|_| self.record(HookLog::reject_step))
    }

    fn try_before_stage(&mut self, stage: usize, t: f64) -> OperatorResult {
        self.hooks.try_before_stage(stage, t).inspect_err(|_| self.record(HookLog::reject_candidate))
    }

    fn try_after_stage(&mut self, stage: usize, t: f64, y: &[f64]) -> OperatorResult {
        self.hooks.try_after_stage(stage, t, y).inspect_err(|_| self.record(HookLog::reject_candidate))
    }

    fn check_candidate(&mut self, solver: &mut O, t: f64, y: &[f64]) -> OperatorResult {
        self.hooks.check_candidate(solver, t, y).inspect_err(|_| self.record(HookLog::reject_candidate))
    }

    fn try_after_step(
        &mut self,
        solver: &mut O,
        solution: &Solution,
        dt: f64,
    ) -> Result<Action, OperatorError> {
        let action = self.hooks.try_after_step(solver, solution, dt)?;
        self.record(|log| log.write_action(action));
        Ok(action)
    }

    fn try_output(&mut self, t: f64, y: &[f64]) -> OperatorResult {
        self.hooks.try_output(t, y)
    }

    fn try_step_limit(&mut self, solver: &mut O, solution: &Solution) -> Result<Option<f64>, OperatorError> {
        let limit = self.hooks.try_step_limit(solver, solution)?;
        self.record(|log| log.write(&[limit.unwrap_or(f64::INFINITY)]));
        Ok(limit)
    }

    fn events(&self) -> &[Direction] {
        self.hooks.events()
    }

    fn try_indicators(&mut self, solver: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.hooks.try_indicators(solver, t, y, out)?;
        self.record(|log| log.write(out));
        Ok(())
    }

    fn try_handle(
        &mut self,
        solver: &mut O,
        index: usize,
        t: f64,
        y: &mut [f64],
    ) -> Result<Action, OperatorError> {
        let action = self.linearise(solver, index, t, y).unwrap_or_else(|error| {
            self.failure.get_or_insert(error);
            Ok(Action::Stop)
        })?;
        self.record(|log| log.write_handling(action, y, solver.parameters()));
        Ok(action)
    }
}
