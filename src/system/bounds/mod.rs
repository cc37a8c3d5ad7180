//! Keeping the unknowns within their bounds, after Shampine, Thompson, Kierzenka and Byrne (Appl. Math. Comput. 170,
//! 2005) and the inequality constraints of IDA.
//!
//! - The operators are evaluated at the nearest state within the bounds.
//! - A candidate that is outside by more than the *slack* fails, and one that is outside by less is projected.
//! - [`iterates`] keeps Newton's method inside, and [`holding`] keeps an unknown on a bound that it is pressed against.

mod holding;
pub(super) mod iterates;

pub(super) use holding::Held;

use super::{Context, Host};
use crate::error::{Cause, Outcome};
use crate::linalg::{Reduce, norm_max};

/// Under error control, the slack is this fraction of the tolerance at the bound.
const SLACK: f64 = 0.1;
/// In a fixed step, it is this fraction of the largest unknown: the round-off of the step.
const FIXED_STEP_SLACK: f64 = 1e-12;

/// How far an unknown of a state like `y` may be moved to a bound, as a function of the unknown and that bound.
fn slack<'a>(host: &Host<'a>, y: &[f64]) -> impl Fn(usize, f64) -> f64 + use<'a> {
    let weights = host.iteration_weights();
    let fraction = FIXED_STEP_SLACK.max(host.equation.settings.solver_tolerance);
    let round_off = if weights.is_some() { 0.0 } else { fraction * norm_max(y) };
    move |unknown, bound| weights.map_or(round_off, |weights| SLACK * weights.allowed_at(unknown, bound))
}

/// The first unknown of `y` that is outside its bounds by more than the slack.
fn first_violation(host: &Host, y: &[f64]) -> Option<usize> {
    let (bounds, slack) = (host.equation.settings.bounds.as_ref()?, slack(host, y));
    (0..y.len())
        .find(|&i| bounds.crossed(i, y[i]).is_some_and(|bound| (y[i] - bound).abs() > slack(i, bound)))
}

impl Host<'_> {
    /// Calls an `operator` at the state within the bounds that is nearest to `y`. Held unknowns get no rate.
    #[inline(never)]
    pub(super) fn within_bounds(
        &mut self,
        y: &[f64],
        out: &mut [f64],
        operator: impl FnOnce(&mut Self, &[f64], &mut [f64]) -> Outcome,
    ) -> Outcome {
        let mut inside = self.work.copy_of(y);
        if let Some(bounds) =
            self.equation.settings.bounds.as_ref().filter(|_| !self.conditions.is_linear_map)
        {
            bounds.project(&mut inside);
        }
        self.conditions.held.put_on_bounds(&mut inside);
        let outcome = operator(self, &inside, out);
        self.conditions.held.clear_entries(out);
        self.work.give([inside]);
        outcome
    }

    /// Runs `work` that uses the operators as a linear map, which a projection of their arguments would bend.
    #[inline]
    pub fn as_linear_map(&mut self, work: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        self.conditions.is_linear_map = true;
        let outcome = work(self);
        self.conditions.is_linear_map = false;
        outcome
    }

    /// Turns an `increment` of an unknown at `value` round, if it would leave the bounds.
    #[inline]
    pub(super) fn inward(&self, unknown: usize, value: f64, increment: f64) -> f64 {
        let bounds = self.equation.settings.bounds.as_ref();
        if bounds.is_some_and(|bounds| bounds.crossed(unknown, value + increment).is_some()) {
            -increment
        } else {
            increment
        }
    }
}

impl Context<'_> {
    /// Gets ready for an attempt from the `state`. With `hold_at_rest`, no unknown on a bound moves unless its rate
    /// points inward.
    pub fn prepare_bounds(&mut self, state: &[f64], hold_at_rest: bool) -> Outcome {
        if self.host.conditions.is_trial { Ok(()) } else { holding::choose(self, state, hold_at_rest) }
    }

    /// Puts the `candidate` of an attempt within the bounds, or fails on all ranks. A trial step is only projected,
    /// since the step that it stands for is judged.
    pub fn enforce_bounds(&mut self, state: &[f64], candidate: &mut [f64]) -> Outcome {
        self.host.conditions.held.put_on_bounds(candidate);
        let unknown = first_violation(&self.host, candidate);
        self.project_on_bounds(candidate);
        if self.host.conditions.is_trial {
            return Ok(());
        }
        if self.host.total(f64::from(unknown.is_some()))? > 0.0 {
            return self.explain_failure(Box::new(Cause::OutOfBounds { unknown }), state);
        }
        holding::check_release(self, state, candidate)
    }

    /// Fails with the `cause` of an attempt from the `state`, or for good if no shorter step could stay in bounds.
    pub fn explain_failure(&mut self, cause: Box<Cause>, state: &[f64]) -> Outcome {
        if matches!(*cause, Cause::OutOfBounds { .. }) && !self.host.conditions.is_trial {
            holding::refuse_to_crawl(self, state)?;
        }
        Err(cause)
    }

    /// Projects a state that the host has changed, or fails for good if it is outside by more than the slack.
    pub fn admit_within_bounds(&mut self, y: &mut [f64]) -> Outcome {
        self.host.conditions.held.release();
        if let Some(unknown) = first_violation(&self.host, y) {
            self.host.fail_locally(Cause::DrivenOutOfBounds { unknown: Some(unknown) })?;
        }
        self.project_on_bounds(y);
        Ok(())
    }

    pub fn project_on_bounds(&self, y: &mut [f64]) {
        if let Some(bounds) = &self.host.equation.settings.bounds {
            bounds.project(y);
        }
    }
}
