//! Hooks that pass a model's events and switching times on, and hold the states from within a step until it is over.

use super::model::Model;
use super::plan::Plan;
use super::switching::Switching;
use super::warnings::warn;
use super::{Result, Sample, SampleKind};
use crate::drive::sensitivity::Quantity;
use crate::drive::{Action, Direction, Hooks, Levels, Warning};
use crate::{Family, OperatorResult, Solution};

/// A difference of two times is the step that was tried if they agree to this fraction of the times.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;

pub struct Observer<M> {
    events: Box<dyn Hooks<M>>,
    names: Vec<String>,
    switching: Option<Switching>,
    output_times: Vec<f64>,
    /// The samples held, and their states one after another.
    held: Vec<(SampleKind, f64)>,
    states: Vec<f64>,
    /// The step taken since the last drain, and the last one tried.
    taken: Option<f64>,
    tried: f64,
}

impl<M: Model> Observer<M> {
    pub fn new(model: &M, plan: &Plan) -> Self {
        Self {
            events: model.hooks(),
            names: model.names().to_vec(),
            switching: plan.switching(model),
            output_times: plan.output_times.clone(),
            held: Vec::new(),
            states: Vec::new(),
            taken: None,
            tried: 0.0,
        }
    }

    /// Reports the samples of the last call of the integrator in order, and forgets them.
    pub fn drain(
        &mut self,
        solution: &Solution,
        mut report: impl FnMut(&Sample) -> Result<()>,
    ) -> Result<()> {
        let state = solution.state();
        let taken = self.taken.take().filter(|&step| step != 0.0);
        for (&(kind, time), state) in self.held.iter().zip(self.states.chunks(state.len().max(1))) {
            report(&Sample { kind, time, state, step: taken.unwrap_or(self.tried) })?;
        }
        self.held.clear();
        self.states.clear();
        let Some(step) = taken else { return Ok(()) };
        report(&Sample { kind: SampleKind::Step, time: solution.time(), state, step })
    }
}

impl<M: Model> Hooks<M> for Observer<M> {
    fn nearest_stops(&mut self, model: &mut M, solution: &Solution) -> [Option<f64>; 2] {
        let Some(switching) = self.switching.as_mut().filter(|_| solution.is_adaptive()) else {
            return [None; 2];
        };
        switching.nearest_stops(model.switch_parameters(), solution.time())
    }

    fn before_step(&mut self, model: &mut M, solution: &Solution, dt: f64) {
        self.tried = dt;
        if let Some(switching) = self.switching.as_mut().filter(|_| !solution.is_adaptive()) {
            let takes_stops = solution.scheme().family() != Family::Fractional;
            switching.check_fixed_step(model.switch_parameters(), solution.time(), dt, takes_stops);
        }
    }

    fn after_step(&mut self, model: &mut M, solution: &Solution, dt: f64) -> Action {
        // `dt` is a difference of times, whose round-off would make a fixed step seem to vary.
        let is_full_step = (dt - self.tried).abs() <= ROUND_OFF * (solution.time().abs() + dt.abs());
        self.taken = Some(if is_full_step { self.tried } else { dt });
        self.events.after_step(model, solution, dt)
    }

    fn output(&mut self, t: f64, y: &[f64]) {
        // Stop times come here too.
        if self.output_times.get(self.output_times.partition_point(|&time| time < t)) == Some(&t) {
            self.held.push((SampleKind::OutputTime, t));
            self.states.extend_from_slice(y);
        }
    }

    fn warn(&mut self, warning: &Warning) {
        let mut warning = warning.clone();
        warning.name_variables(&self.names);
        match &warning {
            Warning::EventAtStart { .. } => {
                warn(format_args!(r#"{warning}: give it ATSTART="true" or "false""#))
            }
            Warning::EventJumpedOver { .. } => {
                warn(format_args!(r#"{warning}: give it ONJUMP="true" or "false""#))
            }
            Warning::BelowTolerance { unknown, .. } => {
                let name = unknown.name.as_deref().unwrap_or("u");
                warn(format_args!("{warning}; set AbsTol, or AbsTol_{name}, well below that size"));
            }
            _ => warn(warning),
        }
    }

    fn events(&self) -> &[Direction] {
        self.events.events()
    }

    fn indicators(&mut self, model: &mut M, t: f64, y: &[f64], out: &mut [f64]) {
        self.events.indicators(model, t, y, out);
    }

    fn levels(&self) -> Option<&Levels> {
        self.events.levels()
    }

    fn level_functions(&mut self, model: &mut M, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.events.level_functions(model, t, y, out)
    }

    fn only_records(&self, index: usize) -> bool {
        self.events.only_records(index)
    }

    fn selected_indicators(
        &mut self,
        model: &mut M,
        t: f64,
        y: &[f64],
        selected: &[usize],
        out: &mut [f64],
    ) -> OperatorResult {
        self.events.selected_indicators(model, t, y, selected, out)
    }

    fn indicator_derivatives(
        &mut self,
        model: &mut M,
        index: usize,
        t: f64,
        y: &[f64],
    ) -> Option<Vec<(Quantity, f64)>> {
        self.events.indicator_derivatives(model, index, t, y)
    }

    fn handler_derivatives(
        &mut self,
        model: &mut M,
        index: usize,
        t: f64,
        y: &[f64],
    ) -> Vec<(Quantity, Quantity, f64)> {
        self.events.handler_derivatives(model, index, t, y)
    }

    fn handle(&mut self, model: &mut M, index: usize, t: f64, y: &mut [f64]) -> Action {
        // Simultaneous events share one sample, from before the first of them.
        if self.held.last() == Some(&(SampleKind::BeforeEvent, t)) || self.events.only_records(index) {
            return self.events.handle(model, index, t, y);
        }
        let length = self.states.len();
        self.states.extend_from_slice(y);
        let action = self.events.handle(model, index, t, y);
        if self.states[length..] == *y {
            self.states.truncate(length);
        } else {
            self.held.push((SampleKind::BeforeEvent, t));
        }
        action
    }
}
