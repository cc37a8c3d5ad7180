//! Hooks that stand between an integrator and the host's hooks, to log their answers and linearise their events.

use super::Parametric;
use super::events::{EventLineariser, SimultaneousEvents};
use super::replay::HookLog;
use super::variational::VariationalSystem;
use crate::drive::{Action, Direction, Hooks, Levels, Warning};
use crate::error::{Error, OperatorError};
use crate::operators::OperatorResult;
use crate::solution::Solution;

type Answer<T> = Result<T, OperatorError>;

pub(super) struct RecordingHooks<'a, O> {
    pub hooks: &'a mut dyn Hooks<O>,
    pub system: &'a mut VariationalSystem,
    /// Only where the steps are to be taken again.
    pub log: Option<&'a mut HookLog>,
    /// The number and the size of the step under way, and the stop times on either side of its start.
    pub step: u64,
    pub h: f64,
    pub stops: [Option<f64>; 2],
    /// The longest step that the watched sensitivities allow.
    pub limit: Option<f64>,
    /// The latest events, and why one could not be linearised.
    pub events: Option<SimultaneousEvents>,
    pub failure: Option<Error>,
}

impl<O> RecordingHooks<'_, O> {
    fn log(&mut self, write: impl FnOnce(&mut HookLog)) {
        if let Some(log) = &mut self.log {
            write(log);
        }
    }
}

impl<O: Parametric> Hooks<O> for RecordingHooks<'_, O> {
    fn try_before_step(&mut self, host: &mut O, solution: &Solution, dt: f64) -> OperatorResult {
        self.step = solution.steps() + 1;
        self.h = dt;
        self.log(HookLog::begin_attempt);
        self.hooks.try_before_step(host, solution, dt).inspect_err(|_| self.log(|log| log.reject(false)))
    }

    fn try_before_stage(&mut self, stage: usize, t: f64) -> OperatorResult {
        self.hooks.try_before_stage(stage, t).inspect_err(|_| self.log(|log| log.reject(true)))
    }

    fn try_after_stage(&mut self, stage: usize, t: f64, y: &[f64]) -> OperatorResult {
        self.hooks.try_after_stage(stage, t, y).inspect_err(|_| self.log(|log| log.reject(true)))
    }

    fn check_candidate(&mut self, host: &mut O, t: f64, y: &[f64]) -> OperatorResult {
        self.hooks.check_candidate(host, t, y).inspect_err(|_| self.log(|log| log.reject(true)))
    }

    fn try_after_step(&mut self, host: &mut O, solution: &Solution, dt: f64) -> Answer<Action> {
        self.hooks
            .try_after_step(host, solution, dt)
            .inspect(|&action| self.log(|log| log.write_action(action)))
    }

    fn try_output(&mut self, t: f64, y: &[f64]) -> OperatorResult {
        self.hooks.try_output(t, y)
    }

    fn try_step_limit(&mut self, host: &mut O, solution: &Solution) -> Answer<Option<f64>> {
        let limit = match (self.hooks.try_step_limit(host, solution)?, self.limit) {
            (Some(hosts), Some(own)) if own < hosts => Some(own),
            (hosts, own) => hosts.or(own),
        };
        self.log(|log| log.write(&[limit.unwrap_or(f64::INFINITY)]));
        Ok(limit)
    }

    fn nearest_stops(&mut self, host: &mut O, solution: &Solution) -> [Option<f64>; 2] {
        let stops = self.hooks.nearest_stops(host, solution);
        self.log(|log| log.write_stops(stops));
        stops
    }

    fn warn(&mut self, warning: &Warning) {
        self.hooks.warn(warning);
    }

    fn events(&self) -> &[Direction] {
        self.hooks.events()
    }

    fn try_indicators(&mut self, host: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.hooks.try_indicators(host, t, y, out).inspect(|()| self.log(|log| log.write(out)))
    }

    fn levels(&self) -> Option<&Levels> {
        self.hooks.levels()
    }

    fn level_functions(&mut self, host: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.hooks.level_functions(host, t, y, out).inspect(|()| self.log(|log| log.write(out)))
    }

    fn try_handle(&mut self, host: &mut O, index: usize, t: f64, y: &mut [f64]) -> Answer<Action> {
        let &mut Self { step, h, stops, .. } = self;
        if h == 0.0 {
            let reason =
                format!("a jump fires event {index} at t = {t}, and sensitivities cannot follow that");
            self.failure.get_or_insert(Error::invalid("event", reason));
            return Ok(Action::Stop);
        }
        let mut lineariser =
            EventLineariser { hooks: self.hooks, host, system: self.system, t, step, h, stops };
        let action = lineariser.handle(&mut self.events, index, y).unwrap_or_else(|error| {
            self.failure.get_or_insert(error);
            Ok(Action::Stop)
        })?;
        self.log(|log| log.write_handling(action, y, host.parameters()));
        Ok(action)
    }
}
