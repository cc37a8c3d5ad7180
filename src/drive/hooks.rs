//! Where a caller takes part in an integration: monitors, output, a step limit and events.

use std::cell::Cell;

use super::{Levels, Warning};
use crate::error::OperatorError;
use crate::operators::OperatorResult;
use crate::solution::Solution;

/// Which crossings of zero are an event. Rising and falling are meant along the integration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// From below.
    Rising,
    /// From above.
    Falling,
    /// Either.
    #[default]
    Both,
}

/// How the integration goes on after a hook. With many ranks, the strongest answer of any rank counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Action {
    /// As before. If the hook changed the state, this counts as `Restart`.
    #[default]
    Continue,
    /// The state or the equation has changed: the history restarts, and a DAE is made consistent again.
    Restart,
    /// The integration ends here. It may be resumed.
    Stop,
}

/// Something that an event reads or sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quantity {
    /// The time of the event.
    Time,
    /// The unknown at this position in the state.
    State(usize),
    /// The parameter at this position.
    Parameter(usize),
}

/// What an [`Integrator`](super::Integrator) calls as it goes. Everything is optional, and `()` does nothing.
///
/// `O` is the host's type of operators, so that a hook can read or change its parameters.
///
/// A hook that can fail implements the `try_` form of its method. The library calls only those, and by default they
/// call the plain ones. A failure comes back as [`Cause::Operator`](crate::Cause::Operator), with the name of the plain
/// method. [`OperatorError::retry`] rejects the attempt if it comes from `try_before_step`, a stage hook or
/// `check_candidate`. From any other hook it is fatal.
#[allow(unused_variables, clippy::unit_arg)]
pub trait Hooks<O> {
    /// Before each attempt at a step of `dt`.
    fn before_step(&mut self, operators: &mut O, solution: &Solution, dt: f64) {}

    /// Between an attempt and its error test, with the candidate `y` for the time `t`, which may not be finite.
    /// [`OperatorError::retry`] rejects it: error control shortens the step, and a fixed step fails.
    fn check_candidate(&mut self, operators: &mut O, t: f64, y: &[f64]) -> OperatorResult {
        Ok(())
    }

    /// After each accepted step, which covered `dt` once an event had cut it short.
    fn after_step(&mut self, operators: &mut O, solution: &Solution, dt: f64) -> Action {
        Action::Continue
    }

    /// Whether [`after_step`](Self::after_step) may answer anything but `Continue`. With many ranks, sharing its
    /// answer costs an all-reduce a step.
    fn steers(&self) -> bool {
        true
    }

    /// Before a stage at the time `t`, counted from 1. A stage whose derivative is already known is not reported.
    fn before_stage(&mut self, stage: usize, t: f64) {}

    /// Once a stage's value `y` is known.
    fn after_stage(&mut self, stage: usize, t: f64, y: &[f64]) {}

    /// The solution at one of the [output times](super::Control::outputs) or [stops](super::Control::stops).
    fn output(&mut self, t: f64, y: &[f64]) {}

    /// The longest step that the host allows from here, such as its CFL limit. It bounds a fixed step too.
    /// With many ranks the least counts, and hooks that implement this or its `try_` form cost an all-reduce a step.
    fn step_limit(&mut self, operators: &mut O, solution: &Solution) -> Option<f64> {
        LACKS_STEP_LIMIT.set(true);
        None
    }

    /// For [stops](super::Control::stops) that are found as the run goes: the last one that the solution has reached,
    /// and the first beyond it. It is asked before each step, and [`output`](Self::output) is not called at these.
    /// With many ranks they must be the same on all.
    fn nearest_stops(&mut self, operators: &mut O, solution: &Solution) -> [Option<f64>; 2] {
        [None; 2]
    }

    /// Hears of trouble that does not end the run. By default it goes to [`log`].
    fn warn(&mut self, warning: &Warning) {
        log::warn!("{warning}");
    }

    /// One entry for each event indicator. Without any, [`indicators`](Self::indicators) is not used.
    fn events(&self) -> &[Direction] {
        &[]
    }

    /// Writes the indicators, whose zeros are the events. With many ranks, their sums over the ranks count.
    ///
    /// With a fixed step, an indicator that crosses zero and back within one step goes unnoticed, and under
    /// error control a narrow spike may. Bound the step if that can happen. An indicator may be NaN beyond its zero.
    fn indicators(&mut self, operators: &mut O, t: f64, y: &[f64], out: &mut [f64]) {}

    /// Where many indicators compare the same few functions with constants: the level of each event. The integrator then
    /// calls [`level_functions`](Self::level_functions) in place of [`indicators`](Self::indicators), and a step costs the
    /// same however many events there are. The [`events`](Self::events) may change only together with these.
    fn levels(&self) -> Option<&Levels> {
        None
    }

    /// Writes the functions that the [`levels`](Self::levels) refer to. With many ranks, their sums over the ranks count.
    /// A failure has the effect of one of [`try_indicators`](Self::try_indicators).
    fn level_functions(&mut self, operators: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        Err(OperatorError::fatal("it is needed with `levels` but not implemented"))
    }

    /// Whether the event `index` only records its time: its handler answers `Continue`, and changes neither the state nor
    /// any indicator. With [`selected_indicators`](Self::selected_indicators), n such events then cost about n log n.
    /// With many ranks the answer must be the same on all.
    fn only_records(&self, index: usize) -> bool {
        false
    }

    /// [`try_indicators`](Self::try_indicators), or with levels [`level_functions`](Self::level_functions), where only the
    /// `selected` entries of `out` are needed. By default it writes all. It is called only if there are many events.
    fn selected_indicators(
        &mut self,
        operators: &mut O,
        t: f64,
        y: &[f64],
        selected: &[usize],
        out: &mut [f64],
    ) -> OperatorResult {
        if self.levels().is_some() {
            return self.level_functions(operators, t, y, out);
        }
        self.try_indicators(operators, t, y, out)
    }

    /// Handles the event `index`. Simultaneous events are handled in the order of their indices.
    fn handle(&mut self, operators: &mut O, index: usize, t: f64, y: &mut [f64]) -> Action {
        Action::Continue
    }

    /// For [sensitivities](crate::sensitivity): the derivatives of the indicator `index` that are not zero, each
    /// with what it is taken by. Without them the library takes differences.
    fn indicator_derivatives(
        &mut self,
        operators: &mut O,
        index: usize,
        t: f64,
        y: &[f64],
    ) -> Option<Vec<(Quantity, f64)>> {
        None
    }

    /// For [sensitivities](crate::sensitivity): the Jacobian of the handler `index`, at the state `y` before it runs.
    ///
    /// An entry `(a, b, d)` says that the handler sets `a`, and that ∂(new a)/∂(old b) = d. For `y[1] *= -0.5` it is
    /// `(State(1), State(1), -0.5)`. A quantity that is set to a constant needs one entry with d = 0, since the handler
    /// must not change any quantity that has no entry.
    fn handler_derivatives(
        &mut self,
        operators: &mut O,
        index: usize,
        t: f64,
        y: &[f64],
    ) -> Vec<(Quantity, Quantity, f64)> {
        Vec::new()
    }

    /// [`before_step`](Self::before_step) that can fail.
    fn try_before_step(&mut self, operators: &mut O, solution: &Solution, dt: f64) -> OperatorResult {
        Ok(self.before_step(operators, solution, dt))
    }

    /// [`after_step`](Self::after_step) that can fail. The step stays accepted.
    fn try_after_step(
        &mut self,
        operators: &mut O,
        solution: &Solution,
        dt: f64,
    ) -> Result<Action, OperatorError> {
        Ok(self.after_step(operators, solution, dt))
    }

    /// [`before_stage`](Self::before_stage) that can fail. The attempt runs to its end, and is then discarded.
    fn try_before_stage(&mut self, stage: usize, t: f64) -> OperatorResult {
        Ok(self.before_stage(stage, t))
    }

    /// [`after_stage`](Self::after_stage) that can fail. The attempt runs to its end, and is then discarded.
    fn try_after_stage(&mut self, stage: usize, t: f64, y: &[f64]) -> OperatorResult {
        Ok(self.after_stage(stage, t, y))
    }

    /// [`output`](Self::output) that can fail. The step's events and other outputs are still served. The time that
    /// failed is not served again when the run resumes.
    fn try_output(&mut self, t: f64, y: &[f64]) -> OperatorResult {
        Ok(self.output(t, y))
    }

    /// [`step_limit`](Self::step_limit) that can fail.
    fn try_step_limit(
        &mut self,
        operators: &mut O,
        solution: &Solution,
    ) -> Result<Option<f64>, OperatorError> {
        Ok(self.step_limit(operators, solution))
    }

    /// [`indicators`](Self::indicators) that can fail. The solution goes back to the start of the step, or to the last
    /// event in it, so that a resumed run misses no event.
    fn try_indicators(&mut self, operators: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        Ok(self.indicators(operators, t, y, out))
    }

    /// [`handle`](Self::handle) that can fail. What the handlers at this time wrote to `y` is dropped, and the solution
    /// goes back as for [`try_indicators`](Self::try_indicators). A resumed run calls all of them again.
    fn try_handle(
        &mut self,
        operators: &mut O,
        index: usize,
        t: f64,
        y: &mut [f64],
    ) -> Result<Action, OperatorError> {
        Ok(self.handle(operators, index, t, y))
    }
}

thread_local! {
    /// Set by the default [`Hooks::step_limit`], whose `None` cannot otherwise be told from a host's own.
    static LACKS_STEP_LIMIT: Cell<bool> = const { Cell::new(false) };
}

/// The host's step limit, which is infinite where it sets none now. `None` if the hooks have no such method.
///
/// Only in that case can the ranks do without a sum, since a host's method may fail or set a limit on one rank alone.
pub(super) fn ask_step_limit<O>(
    hooks: &mut dyn Hooks<O>,
    operators: &mut O,
    solution: &Solution,
) -> Option<Result<f64, OperatorError>> {
    LACKS_STEP_LIMIT.set(false);
    match hooks.try_step_limit(operators, solution) {
        Ok(None) if LACKS_STEP_LIMIT.get() => None,
        answer => Some(answer.map(|limit| limit.unwrap_or(f64::INFINITY))),
    }
}

impl<O> Hooks<O> for () {
    fn steers(&self) -> bool {
        false
    }
}
