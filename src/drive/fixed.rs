//! Fixed steps, on the grid t₀ + k h.

use super::Warning;
use super::heading::{Heading, resolution};
use super::run::Run;
use super::trouble::non_finite_ahead;
use super::tuning::{FIXED_STRETCH, MAX_TIME_ROUND_OFF, STEP_ROUND_OFF};
use crate::error::{Cause, Error, Result};
use crate::operators::Operators;
use crate::solution::Clock;
use crate::system::Span;

/// The time that an [`Integrator`](super::Integrator) reaches from `start` in so many fixed steps.
///
/// Steps are added as the decimals that were written, so three of 0.1 reach 0.3, which `3.0 * 0.1` overshoots. A run
/// that ends at this time and then goes on equals the unbroken one bit for bit.
pub fn time_after(start: f64, step: f64, steps: u64) -> f64 {
    let time = Clock::decimal(start).after_steps(steps as f64, Clock::decimal(step)).time();
    if time.is_finite() { time } else { start + steps as f64 * step }
}

#[derive(Debug)]
pub(super) struct FixedSteps {
    /// The step as the decimal that was written, so that the grid passes exactly through final times such as 0.7.
    step: Clock,
    /// The grid point that the last step was heading for.
    grid_point: Option<Clock>,
}

impl FixedSteps {
    pub fn new(step: f64, grid_point: Option<Clock>) -> Self {
        Self { step: Clock::decimal(step), grid_point }
    }

    pub fn size(&self) -> f64 {
        self.step.time()
    }

    pub fn grid_point(&self) -> Option<Clock> {
        self.grid_point
    }

    /// Steps to the next grid point. After a stop or an event that is a shorter step.
    pub fn step<O: Operators>(&mut self, run: &mut Run<O>, heading: Heading) -> Result<()> {
        let clock = run.solution.clock();
        let size = self.size().min(run.max_step()?);
        let round_off = |t: f64| resolution(t).min(MAX_TIME_ROUND_OFF * size);
        // A run that ended a round-off beside a grid point goes on as if it had never paused.
        let is_here = |point: &Clock| {
            !heading.from_stop && (point.time() - clock.time()).abs() <= round_off(clock.time())
        };
        let now = self.grid_point.filter(is_here).unwrap_or_else(|| clock.as_decimal());
        let stride = if size == self.size() { self.step } else { Clock::at(size) };
        let next = |point: Clock| point.advanced(heading.sign, stride);
        let is_ahead = |point: &Clock| {
            let distance = (point.time() - now.time()) * heading.sign;
            distance > 0.0 && distance <= size
        };
        let (mut h, mut end) = match self.grid_point.filter(is_ahead) {
            Some(point) if now.until(point.time()).abs() > FIXED_STRETCH * size => {
                (now.until(point.time()), point)
            }
            Some(point) => (now.until(next(point).time()), next(point)),
            None => (heading.sign * size, next(now)),
        };
        let mut grid_point = end;
        let mut operators_see = None;
        let remaining = now.until(heading.target);
        if (remaining - h).abs()
            <= round_off(now.time().abs().max(heading.target.abs())) + STEP_ROUND_OFF * size
        {
            // The remaining time equals h to round-off. Keep h, so that the host need not factor M − λJ again.
            if (heading.target - end.time()) * heading.sign > 0.0 && !heading.to_stop {
                operators_see = Some(end.time());
            }
            if end.time() != heading.target {
                end = Clock::at(heading.target);
                if heading.to_stop || (grid_point.time() - end.time()).abs() > resolution(end.time()) {
                    grid_point = end;
                }
            }
        } else if heading.binding && remaining.abs() <= h.abs() + FIXED_STRETCH * size {
            (h, end) = (remaining, Clock::at(heading.target));
        }
        let (h, end) = heading.within_stop(now, h, end);
        run.solution.validate(h, run.operators)?;
        let mut span = heading.span(now, h, end);
        span.end = operators_see.unwrap_or(span.end);
        run.with_error_context(|run| run.attempt(span).and_then(|()| run.solution.confirm(run.operators)))
            .inspect_err(|error| warn_of_non_finite_term(run, span, error))?;
        run.solution.accept(span, end);
        self.grid_point = Some(grid_point);
        Ok(())
    }
}

/// Names the operator and the unknown behind the `error` of a step over `span`, if one is not finite. With many ranks
/// the others may not know of the failure, so no operator is called.
fn warn_of_non_finite_term<O: Operators>(run: &mut Run<O>, span: Span, error: &Error) {
    if matches!(error.cause(), Some(Cause::NonFinite | Cause::Diverged { .. } | Cause::Singular { .. }))
        && !run.solution.equation().is_distributed()
        && let Some(Cause::NonFiniteTerm { operator, unknown }) = non_finite_ahead(run, span)
    {
        run.hooks.warn(&Warning::NonFiniteTerm { operator, unknown });
    }
}
