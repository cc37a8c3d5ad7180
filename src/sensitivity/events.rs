//! Linearising the events of a step: the derivatives of their times and handlers, and y′ on either side.

use std::collections::{HashMap, HashSet};

use super::Parametric;
use super::jump::{Crossing, Jump};
use super::variational::{Differences, VariationalSystem};
use crate::drive::{Action, Hooks, Quantity};
use crate::error::{Cause, Error, OperatorError, Outcome, Result};
use crate::linalg::{all_finite, axpy, norm_max, same_bits, typical_size};
use crate::system::Span;

/// A side of an event is probed at this fraction of the step, or that of the time if it is more.
const OFFSET_OF_STEP: f64 = 1e-7;
const OFFSET_OF_TIME: f64 = 1e-11;
/// The offset is doubled so many times at most, to reach past the indicator's zero.
const MAX_DOUBLINGS: i32 = 27;
/// y′ jumps if it changes by this fraction, which is above the error of its one-sided limits.
const MIN_JUMP: f64 = 1e-7;
/// Relative changes below these are round-off: of an unknown over the step, and of the integrand beside y′.
const STATE_ROUND_OFF: f64 = 1e-13;
const INTEGRAND_ROUND_OFF: f64 = 1e-14;
/// A sum below this fraction of its terms is round-off.
const CANCELLATION: f64 = 1e-12;
/// Gradients of event times that agree to this fraction are the same, but for the error of differences.
const SAME_GRADIENT: f64 = 1e-6;

/// A sparse gradient.
type Entries = Vec<(Quantity, f64)>;

/// The events at one time, and the state and the parameters that the first of them met.
pub(super) struct SimultaneousEvents {
    t: f64,
    y: Vec<f64>,
    parameters: Vec<f64>,
    indices: Vec<usize>,
    pub jump: Jump,
}

/// All that is needed to linearise an event at the time `t`.
pub(super) struct EventLineariser<'a, O> {
    pub hooks: &'a mut dyn Hooks<O>,
    pub host: &'a mut O,
    pub system: &'a mut VariationalSystem,
    pub t: f64,
    /// The number and the size of the step, and the stop times on either side of its start.
    pub step: u64,
    pub h: f64,
    pub stops: [Option<f64>; 2],
}

impl<O: Parametric> EventLineariser<'_, O> {
    fn located<T>(&self, outcome: Outcome<T>) -> Result<T> {
        outcome.map_err(|cause| Error::in_step(self.step, self.t, *cause))
    }

    fn set_parameters(&mut self, values: &[f64]) {
        self.system.set_parameters(self.host, values);
    }

    /// Calls the handler, whose own error is the inner one, and adds its event to the `group`. The step is cut short
    /// wherever the variation jumps, even if the state does not.
    pub fn handle(
        &mut self,
        group: &mut Option<SimultaneousEvents>,
        index: usize,
        y: &mut [f64],
    ) -> Result<Result<Action, OperatorError>> {
        let t = self.t;
        let (old_y, old_parameters) = (y.to_vec(), self.host.parameters().to_vec());
        let group = match group {
            Some(group) if group.t == t => group,
            _ => {
                let ydot = self.one_sided_ydot(y, -self.h, Some(index));
                let jump = Jump { ydot: self.located(ydot)?, ..Jump::default() };
                let (y, parameters) = (old_y.clone(), old_parameters.clone());
                group.insert(SimultaneousEvents { t, y, parameters, indices: Vec::new(), jump })
            }
        };
        let handler = self.hooks.handler_derivatives(self.host, index, t, y);
        let before = self.system.fingerprint(self.host, t, y);
        let action = match self.hooks.try_handle(self.host, index, t, y) {
            Ok(action) => action,
            failure => return Ok(failure),
        };
        let parameters = self.host.parameters().to_vec();
        check_handler(index, &handler, [&old_y, y], [&old_parameters, &parameters])?;
        self.set_parameters(&old_parameters);
        let after = self.system.fingerprint(self.host, t, &old_y);
        self.set_parameters(&parameters);
        if differ(&self.located(before)?, &self.located(after)?, CANCELLATION) {
            let reason = format!("event {index} changes the equation other than through its `parameters`");
            return Err(Error::invalid("event handler", reason));
        }

        let ydot = self.one_sided_ydot(y, self.h, None);
        let ydot = self.located(ydot)?;
        group.indices.push(index);
        self.warn_of_shared_jump(group, &parameters);
        if action == Action::Continue
            && handler.is_empty()
            && !jumps(group.jump.final_ydot(), &ydot, y, self.h)
        {
            return Ok(Ok(action));
        }
        self.set_parameters(&group.parameters);
        let time_gradient = self.time_gradient(index, group);
        self.set_parameters(&parameters);
        if action == Action::Stop {
            group.jump.stop.get_or_insert(group.jump.crossings.len());
        }
        group.jump.crossings.push(Crossing { time_gradient: time_gradient?, handler, ydot });
        Ok(Ok(action.max(Action::Restart)))
    }

    fn indicator(&mut self, index: usize, t: f64, y: &[f64], values: &mut Vec<f64>) -> Outcome<f64> {
        let failure =
            |operator| move |error: OperatorError| Cause::Operator { operator, error: error.into_fatal() };
        if let Some(levels) = self.hooks.levels().cloned() {
            values.resize(levels.functions(), 0.0);
            self.hooks.level_functions(self.host, t, y, values).map_err(failure("level_functions"))?;
            return Ok(levels.indicator(index, values));
        }
        values.resize(self.hooks.events().len(), 0.0);
        self.hooks.try_indicators(self.host, t, y, values).map_err(failure("indicators"))?;
        Ok(values[index])
    }

    /// The least distance from the event at which a side of it is probed.
    fn min_offset(&self) -> f64 {
        let (t, h) = (self.t.abs(), self.h.abs());
        (OFFSET_OF_STEP * h).max(OFFSET_OF_TIME * t).min(0.25 * h).max(32.0 * f64::EPSILON * t)
    }

    /// y′ and then the integrand, as the limit from the side on which a step `h` lies.
    ///
    /// The equation may jump just where an event is, as `(y < 1)` does at the zero of y − 1. So the limit is
    /// extrapolated from two points at a small offset along the solution. Such a jump can also carry the state at the
    /// event some way past the zero, so the offset grows until the `indicator`, if given, has its zero within it.
    fn one_sided_ydot(&mut self, y: &[f64], h: f64, indicator: Option<usize>) -> Outcome<Vec<f64>> {
        let t = self.t;
        let ydot = self.system.ydot(self.host, Span::new(t, h), y.to_vec())?;
        let moved = |offset: f64| y.iter().zip(&ydot).map(|(y, ydot)| y + offset * ydot).collect::<Vec<_>>();
        let mut offset = self.min_offset();
        if let Some(index) = indicator {
            let values = &mut Vec::new();
            let trials = (0..=MAX_DOUBLINGS).map(move |doublings| offset * 2.0_f64.powi(doublings));
            for trial in trials.take_while(|&trial| trial <= 4.0 * h.abs()) {
                let ahead = self.indicator(index, t + trial, &moved(trial), values)?;
                let behind = self.indicator(index, t - trial, &moved(-trial), values)?;
                if (ahead > 0.0 && behind < 0.0) || (ahead < 0.0 && behind > 0.0) {
                    offset = trial;
                    break;
                }
            }
        }
        let offset = (t + offset.copysign(h)) - t;
        let mut limit = vec![0.0; ydot.len()];
        for (offset, weight) in [(offset, 2.0), (2.0 * offset, -1.0)] {
            axpy(weight, &self.system.ydot(self.host, Span::new(t + offset, h), moved(offset))?, &mut limit);
        }
        Ok(limit)
    }

    /// Warns of a jump that is written into the equation where events or a stop meet that may move differently.
    /// Nothing tells with which of them it moves. The host is left with its present `parameters`.
    fn warn_of_shared_jump(&mut self, group: &SimultaneousEvents, parameters: &[f64]) {
        let t = self.t;
        let at_stop = self.stops.iter().flatten().any(|stop| (stop - t).abs() <= 2.0 * self.min_offset());
        if group.indices.len() + usize::from(at_stop) < 2 {
            return;
        }
        self.set_parameters(&group.parameters);
        // A stop time does not move.
        let mut gradients = vec![Entries::new(); usize::from(at_stop)];
        let ahead = self.one_sided_ydot(&group.y, self.h, None);
        if ahead.is_ok_and(|ahead| jumps(&group.jump.ydot, &ahead, &group.y, self.h)) {
            gradients.extend(group.indices.iter().filter_map(|&index| self.time_gradient(index, group).ok()));
        }
        self.set_parameters(parameters);
        if !gradients.windows(2).all(|pair| same_gradient(&pair[0], &pair[1])) {
            log::warn!(
                "at t = {t}, event {} meets another event or a stop time, and the sensitivities take any jump in \
                 the equation there to move with it; if one does not, let a handler switch a parameter in its place",
                group.indices[0]
            );
        }
    }

    /// The gradient of the time of an event: that of its indicator g, over −dg/dt along the solution.
    fn time_gradient(&mut self, index: usize, group: &SimultaneousEvents) -> Result<Entries> {
        let given = self.hooks.indicator_derivatives(self.host, index, self.t, &group.y);
        let gradient = given.map_or_else(|| self.indicator_by_differences(index, group), Ok);
        let mut gradient = self.located(gradient)?;
        let (mut speed, mut size) = (0.0_f64, 0.0);
        for &(by, derivative) in &gradient {
            check_exists("indicator derivatives", by, &group.y, &group.parameters)?;
            let term = match by {
                Quantity::Time => derivative,
                Quantity::State(i) => derivative * group.jump.ydot[i],
                Quantity::Parameter(_) => 0.0,
            };
            speed += term;
            size += term.abs();
        }
        if !speed.is_finite() || speed.abs() <= CANCELLATION * size || !all_finite(&group.jump.ydot) {
            return Err(Error::in_step(self.step, self.t, Cause::Grazing { index }));
        }
        gradient.retain(|&(by, derivative)| by != Quantity::Time && derivative != 0.0);
        gradient.iter_mut().for_each(|(_, derivative)| *derivative /= -speed);
        Ok(gradient)
    }

    fn indicator_by_differences(&mut self, index: usize, group: &SimultaneousEvents) -> Outcome<Entries> {
        let &SimultaneousEvents { t, ref y, ref parameters, .. } = group;
        let (mut by_t, mut by_y, mut by_p) = ([0.0], vec![0.0; y.len()], vec![0.0; parameters.len()]);
        let mut differences = Differences::default();
        let values = &mut Vec::new();
        let floor = typical_size(y).max(self.h.abs() * typical_size(&group.jump.ydot));
        differences.gradient(&[t], self.h.abs(), &mut by_t, |t| self.indicator(index, t[0], y, values))?;
        differences.gradient(y, floor, &mut by_y, |y| self.indicator(index, t, y, values))?;
        let outcome = differences.gradient(parameters, 1.0, &mut by_p, |parameters| {
            self.host.set_parameters(parameters);
            self.indicator(index, t, y, values)
        });
        self.host.set_parameters(parameters);
        let by_y = (0..).map(Quantity::State).zip(by_y);
        let by_p = (0..).map(Quantity::Parameter).zip(by_p);
        outcome.map(|()| [(Quantity::Time, by_t[0])].into_iter().chain(by_y).chain(by_p).collect())
    }
}

/// Whether two vectors differ by more than this fraction of the larger.
fn differ(a: &[f64], b: &[f64], fraction: f64) -> bool {
    let size = norm_max(a.iter().chain(b));
    a.iter().zip(b).any(|(a, b)| (a - b).abs() > fraction * size)
}

/// Whether y′ or the integrand differs between the sides of an event at the state `y`, within a step `h`.
///
/// Each entry is held to its own size, so that a fast unknown hides no jump of a slow one. One that passes through
/// zero has no size, and may differ by what the step could not show in its unknown.
fn jumps(before: &[f64], after: &[f64], y: &[f64], h: f64) -> bool {
    let floors = y.iter().map(|y| STATE_ROUND_OFF * (y / h).abs());
    let mut entries =
        before.iter().zip(after).zip(floors.chain([INTEGRAND_ROUND_OFF * typical_size(before)]));
    differ(before, after, MIN_JUMP)
        || entries.any(|((a, b), floor)| (a - b).abs() > MIN_JUMP * a.abs().max(b.abs()) + floor)
}

fn same_gradient(a: &Entries, b: &Entries) -> bool {
    let mut gaps = HashMap::<Quantity, f64>::new();
    a.iter().for_each(|&(by, derivative)| *gaps.entry(by).or_default() += derivative);
    b.iter().for_each(|&(by, derivative)| *gaps.entry(by).or_default() -= derivative);
    norm_max(gaps.values()) <= SAME_GRADIENT * norm_max(a.iter().chain(b).map(|entry| &entry.1))
}

fn check_exists(what: &'static str, quantity: Quantity, y: &[f64], p: &[f64]) -> Result<()> {
    let reason = match quantity {
        Quantity::State(i) if i >= y.len() => format!("there is no unknown {i}"),
        Quantity::Parameter(j) if j >= p.len() => format!("there is no parameter {j}"),
        _ => return Ok(()),
    };
    Err(Error::invalid(what, reason))
}

/// Refuses a handler that has changed anything for which it gave no derivatives. `y` and `p` are before and after it.
fn check_handler(
    index: usize,
    handler: &[(Quantity, Quantity, f64)],
    y: [&[f64]; 2],
    p: [&[f64]; 2],
) -> Result<()> {
    const WHAT: &str = "handler derivatives";
    for quantity in handler.iter().flat_map(|&(of, by, _)| [of, by]) {
        check_exists(WHAT, quantity, y[0], p[0])?;
    }
    let listed: HashSet<Quantity> = handler.iter().map(|entry| entry.0).collect();
    if listed.contains(&Quantity::Time) || p[1].len() != p[0].len() {
        let reason = "a handler can change neither the time nor the number of parameters";
        return Err(Error::invalid(WHAT, reason));
    }
    let states = (0..y[0].len()).filter(|&i| y[0][i] != y[1][i]).map(Quantity::State);
    let parameters = (0..p[0].len()).filter(|&j| !same_bits(&p[0][j..=j], &p[1][j..=j]));
    let mut changed = states.chain(parameters.map(Quantity::Parameter));
    let Some(unlisted) = changed.find(|changed| !listed.contains(changed)) else { return Ok(()) };
    Err(Error::invalid(
        WHAT,
        format!("event {index} sets {unlisted:?}, which `handler_derivatives` leaves out"),
    ))
}
