//! All that one call of an integrator works on, and the steps that its parts share.

use super::control::{Control, next_beyond};
use super::heading::resolution;
use super::hooks::{Action, Hooks, ask_step_limit};
use crate::error::{Cause, Error, OperatorError, Outcome, Result, fail};
use crate::operators::{OperatorResult, Operators};
use crate::solution::{Assessment, Sampling, Solution};
use crate::stepper::WatchedNorms;
use crate::system::{Span, StageObserver};

/// Measures the errors of sensitivities in the solution's last attempt.
pub(crate) type Watch<'a, O> = &'a mut dyn FnMut(&mut O, &mut Solution) -> Outcome<WatchedNorms>;

pub(super) struct Run<'a, O> {
    pub solution: &'a mut Solution,
    pub operators: &'a mut O,
    pub hooks: &'a mut dyn Hooks<O>,
    pub watch: Option<Watch<'a, O>>,
    pub control: &'a Control,
    /// The state that was last [sampled](Self::sample).
    pub sampled: &'a mut Vec<f64>,
    /// Output times up to this one have been served.
    pub served: &'a mut Option<f64>,
    /// Output times between these two were served by a step that has been taken back, and is being retried.
    pub served_before_retry: &'a mut Option<(f64, f64)>,
    /// The time and the state of the latest event in this step that did not cut it short.
    pub last_event: Option<(f64, Vec<f64>)>,
    /// The first failure of an output or of `after_step`, held until the accepted step has been dealt with.
    pub held_failure: Option<Cause>,
}

/// Passes the stages on to the hooks.
struct StageHooks<'a, O> {
    hooks: &'a mut dyn Hooks<O>,
    /// A stage and the failure of its hook: the first, unless a later one rules out a retry.
    failure: Option<(usize, Cause)>,
}

impl<O> StageHooks<'_, O> {
    fn keep(&mut self, stage: usize, operator: &'static str, result: OperatorResult) {
        if let Err(error) = result
            && self.failure.as_ref().is_none_or(|(_, first)| first.may_retry() && !error.asks_for_retry())
        {
            self.failure = Some((stage, Cause::Operator { operator, error }));
        }
    }
}

impl<O> StageObserver for StageHooks<'_, O> {
    fn before(&mut self, stage: usize, t: f64) {
        let result = self.hooks.try_before_stage(stage, t);
        self.keep(stage, "before_stage", result);
    }

    fn after(&mut self, stage: usize, t: f64, y: &[f64]) {
        let result = self.hooks.try_after_stage(stage, t, y);
        self.keep(stage, "after_stage", result);
    }
}

/// The failure of a hook outside an attempt, which no smaller step can avoid.
pub(super) fn hook_failure(hook: &'static str, error: OperatorError) -> Cause {
    Cause::Operator { operator: hook, error: error.into_fatal() }
}

impl<O: Operators> Run<'_, O> {
    /// Runs `task`. If it fails, its cause becomes an [`Error`] that names the step, the time and the stage.
    #[inline]
    pub fn with_error_context<T>(&mut self, task: impl FnOnce(&mut Self) -> Outcome<T>) -> Result<T> {
        task(self).map_err(|cause| self.solution.failure(cause))
    }

    /// Fails for a cause that only this rank knows of. With many ranks the failure is deferred to the next sum.
    #[cold]
    pub fn fail_locally(&mut self, cause: Cause) -> Outcome {
        self.solution.state_and_context(self.operators).1.host.fail_locally(cause)
    }

    /// Passes on what a hook returned within an attempt.
    #[inline]
    fn check(&mut self, operator: &'static str, result: OperatorResult) -> Outcome {
        result.or_else(|error| self.fail_locally(Cause::Operator { operator, error }))
    }

    /// [Fails](Self::fail_locally) if a failure is held.
    #[inline]
    pub fn release_failure(&mut self) -> Outcome {
        self.held_failure.take().map_or(Ok(()), |cause| self.fail_locally(cause))
    }

    /// The longest step that the host and the settings allow.
    pub fn max_step(&mut self) -> Result<f64> {
        let max_step = self.control.max_step.unwrap_or(f64::INFINITY);
        let Some(answer) = ask_step_limit(self.hooks, self.operators, self.solution) else {
            return Ok(max_step);
        };
        // A rank with another limit would take another step, and so call other operators. So all take the least, in
        // sums that also share a failure. Positive numbers are ordered as their bits are.
        let share = |run: &mut Self, answer: Result<f64, OperatorError>| {
            run.with_error_context(|run| {
                let own = answer.as_ref().map_or(f64::INFINITY, |&limit| limit);
                run.check("step_limit", answer.map(drop).map_err(OperatorError::into_fatal))?;
                Ok(f64::from_bits(run.solution.least(own.to_bits(), run.operators)?).min(max_step))
            })
        };
        match answer {
            Ok(limit) if limit.is_nan() || limit <= 0.0 => {
                let reason = format!("{limit} at t = {} is not above zero", self.solution.time());
                _ = share(self, Err(OperatorError::fatal(reason.clone())));
                Err(Error::invalid("step limit", reason))
            }
            answer => share(self, answer),
        }
    }

    /// Computes a candidate and shows it to the hooks. With many ranks, their failures wait for the sum that follows.
    pub fn attempt(&mut self, span: Span) -> Outcome {
        if let Some(steps) = self.control.max_steps {
            let statistics = self.solution.statistics();
            if statistics.steps + statistics.rejected >= steps {
                return fail(Cause::Budget { steps });
            }
        }
        let result = self.hooks.try_before_step(self.operators, self.solution, span.h);
        self.check("before_step", result)?;
        let mut stages = StageHooks { hooks: self.hooks, failure: None };
        let attempted = self.solution.attempt(span, self.operators, Some(&mut stages));
        if let Some((stage, cause)) = stages.failure
            && (attempted.is_ok() || !cause.may_retry())
        {
            self.solution.state_and_context(self.operators).1.set_stage(stage);
            self.fail_locally(cause)?;
        }
        attempted?;
        let result = self.hooks.check_candidate(self.operators, span.end, self.solution.candidate());
        self.check("check_candidate", result)
    }

    /// Measures the error of the candidate. That of its sensitivities matters only if the state passes.
    pub fn assess(&mut self, span: Span) -> Outcome<Assessment> {
        let error = self.solution.measure(span, self.operators)?;
        let watched = match &mut self.watch {
            Some(watch) if error <= 1.0 => watch(self.operators, self.solution)?,
            _ => WatchedNorms::default(),
        };
        self.solution.assess(span, self.operators, error, watched)
    }

    /// Calls the monitor of a step that covered `dt`.
    pub fn after_step(&mut self, dt: f64) -> Action {
        self.hooks.try_after_step(self.operators, self.solution, dt).unwrap_or_else(|error| {
            self.held_failure.get_or_insert(hook_failure("after_step", error));
            Action::Continue
        })
    }

    /// Gives the output hook the state, or else the one that was last [sampled](Self::sample).
    fn output(&mut self, t: f64, is_sampled: bool) {
        let y = if is_sampled { &self.sampled[..] } else { self.solution.state() };
        if let Err(error) = self.hooks.try_output(t, y) {
            self.held_failure.get_or_insert(hook_failure("output", error));
        }
    }

    pub fn output_state(&mut self, t: f64) {
        self.output(t, false);
    }

    /// Finds the state at the fraction `theta` of the last step.
    pub fn sample(&mut self, theta: f64, how: Sampling) -> Outcome {
        self.sampled.resize(self.solution.equation().size, 0.0);
        self.solution.sample(theta, how, self.sampled, self.operators)
    }

    /// Takes the solution back to the last event of the step, or else to its `start`. No operator is called.
    pub fn go_back(&mut self, start: f64) -> Outcome {
        if let Some((time, y)) = self.last_event.take() {
            self.solution.set_back(time, &y);
        } else {
            self.sample(0.0, Sampling::Interpolated)?;
            self.solution.set_back(start, self.sampled);
        }
        Ok(())
    }

    /// After [`go_back`](Self::go_back), keeps the steps that follow from serving an output time again.
    pub fn keep_outputs_served(&mut self, sign: f64) {
        let now = self.solution.time();
        let served = self.served.unwrap_or(now);
        if self.served_before_retry.is_none_or(|(_, to)| (served - to) * sign > 0.0) {
            *self.served_before_retry = Some((now, served));
        }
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
        if let Some((_, to)) = *self.served_before_retry {
            *self.served = Some(to);
        }
        while let Some(time) =
            next_beyond(&self.control.outputs, self.served.unwrap_or(until), sign).filter(due)
        {
            let (start, end) = (self.solution.time_at(0.0), self.solution.time());
            if (time - end).abs() <= resolution(time) {
                self.output_state(time);
            } else {
                self.sample(((time - start) / (end - start)).clamp(0.0, 1.0), Sampling::Cheapest)?;
                self.output(time, true);
            }
            *self.served = Some(time);
            *self.served_before_retry = None;
        }
        *self.served = Some(until);
        Ok(())
    }
}
