//! All that one call of an integrator works on, and the steps that its parts share.

use super::control::{Control, next_beyond};
use super::heading::resolution;
use super::hooks::{Action, Hooks, Stages};
use crate::error::{Cause, Error, Outcome, Result, fail};
use crate::operators::Operators;
use crate::solution::{Sampling, Solution};
use crate::system::Span;

pub(super) struct Run<'a, O> {
    pub solution: &'a mut Solution,
    pub operators: &'a mut O,
    pub hooks: &'a mut dyn Hooks<O>,
    pub control: &'a Control,
    /// The state that was last [sampled](Self::sample).
    pub sampled: &'a mut Vec<f64>,
    /// Output times up to this one have been served.
    pub served: &'a mut Option<f64>,
}

impl<O: Operators> Run<'_, O> {
    /// Says in which step the work of `task` failed, if it does.
    #[inline]
    pub fn located<T>(&mut self, task: impl FnOnce(&mut Self) -> Outcome<T>) -> Result<T> {
        task(self).map_err(|cause| self.solution.failure(cause))
    }

    /// The longest step that the host and the settings allow.
    pub fn max_step(&mut self) -> Result<f64> {
        let limit = self.hooks.step_limit(self.operators, self.solution).unwrap_or(f64::INFINITY);
        if limit > 0.0 {
            return Ok(limit.min(self.control.max_step.unwrap_or(f64::INFINITY)));
        }
        Err(Error::invalid(
            "step limit",
            format!("{limit} at t = {} is not above zero", self.solution.time()),
        ))
    }

    pub fn attempt(&mut self, span: Span) -> Outcome {
        if let Some(steps) = self.control.max_steps {
            let statistics = self.solution.statistics();
            if statistics.steps + statistics.rejected >= steps {
                return fail(Cause::Budget { steps });
            }
        }
        self.hooks.before_step(self.operators, self.solution, span.h);
        self.solution.attempt(span, self.operators, Some(&mut Stages(self.hooks)))
    }

    /// Finds the state at the fraction `theta` of the last step.
    pub fn sample(&mut self, theta: f64, how: Sampling) -> Outcome {
        self.sampled.resize(self.solution.equation().size, 0.0);
        self.solution.sample(theta, how, self.sampled, self.operators)
    }

    /// The strongest answer of any rank.
    pub fn strongest(&mut self, action: Action) -> Outcome<Action> {
        let mut votes = [action == Action::Stop, action == Action::Restart].map(f64::from);
        self.solution.sum(&mut votes, self.operators)?;
        Ok(match votes.map(|count| count > 0.0) {
            [true, _] => Action::Stop,
            [false, true] => Action::Restart,
            [false, false] => Action::Continue,
        })
    }

    /// Serves the output times as far as `until`, in the direction `sign`.
    pub fn serve_outputs(&mut self, sign: f64, until: f64) -> Outcome {
        let due = |time: &f64| (until - time) * sign >= 0.0;
        while let Some(time) =
            next_beyond(&self.control.outputs, self.served.unwrap_or(until), sign).filter(due)
        {
            let (start, end) = (self.solution.time_at(0.0), self.solution.time());
            if (time - end).abs() <= resolution(time) {
                self.hooks.output(time, self.solution.state());
            } else {
                self.sample(((time - start) / (end - start)).clamp(0.0, 1.0), Sampling::Cheapest)?;
                self.hooks.output(time, self.sampled);
            }
            *self.served = Some(time);
        }
        *self.served = Some(until);
        Ok(())
    }
}
