//! A session's `<EVENTS>` as the integrator's hooks.

use super::jacobian::Jacobian;
use super::jumps::JumpDetector;
use super::levels::SharedFunctions;
use super::scope::Scope;
use super::selection::Functions;
use super::{Result, System};
use crate::drive::sensitivity::Quantity;
use crate::drive::{Action, Control, Direction, Hooks, Levels};
use crate::expr::Program;
use crate::session::Event;
use crate::text::excerpt;
use crate::{OperatorResult, Solution};

/// The events of an ODE session. [`System::events`] makes them.
#[derive(Clone, Debug)]
pub struct Events {
    directions: Vec<Direction>,
    pub(super) indicators: Functions,
    shared: Option<SharedFunctions>,
    handlers: Vec<Handler>,
    /// For sensitivities: warns of discontinuities in the equation that these events miss.
    pub(super) jumps: Option<JumpDetector>,
}

/// What one event does.
#[derive(Clone, Debug)]
struct Handler {
    stop: bool,
    at_start: Option<bool>,
    on_jump: Option<bool>,
    /// The indices in y of the variables that it sets.
    variables: Vec<usize>,
    /// The slots of the parameters that it sets.
    parameters: Vec<usize>,
    /// The slots that the event function reads, and those that the new value of each parameter reads.
    indicator_reads: Vec<usize>,
    parameters_read: Vec<Vec<usize>>,
    /// Computes `values`: the new values of the variables, then of the parameters.
    program: Program,
    values: Vec<f64>,
    /// For sensitivities: the derivatives of the event function, and of `values`, by the parameters, t and y.
    indicator_jacobian: Option<Jacobian>,
    values_jacobian: Option<Jacobian>,
}

/// The names of the parameters that events set, sorted and without repeats.
pub(super) fn event_parameters(events: &[Event]) -> Vec<String> {
    let mut names: Vec<String> =
        events.iter().flat_map(|event| &event.parameters).map(|(name, _)| name.clone()).collect();
    names.sort();
    names.dedup();
    names
}

impl Events {
    /// Adds to `control` what the events' `ATSTART` and `ONJUMP` say.
    pub fn add_rules(&self, mut control: Control) -> Control {
        for (event, handler) in self.handlers.iter().enumerate() {
            if let Some(fires) = handler.at_start {
                control = control.fire_at_start(event, fires);
            }
            if let Some(fires) = handler.on_jump {
                control = control.fire_on_jump(event, fires);
            }
        }
        control
    }

    /// Compiles the events. The [`event_parameters`] must have the first slots of `scope`.
    pub(super) fn new(events: &[Event], scope: &mut Scope, differentiate: bool) -> Result<Self> {
        let set_by_events = event_parameters(events);
        let mut indicators = Vec::new();
        let mut handlers = Vec::new();
        for event in events {
            let when = event.when.parse(&mut scope.compiler)?;
            if scope.compiler.is_condition(when) {
                let reason = "WHEN must cross zero, which a condition never does: write `a - b` for `a > b`";
                return Err(event.when.location().error(reason));
            }
            indicators.push(when);
            let mut values = Vec::new();
            for (_, source) in &event.assignments {
                values.push(source.parse(&mut scope.compiler)?);
            }
            let mut parameters = Vec::new();
            for (name, source) in &event.parameters {
                let slot = set_by_events.partition_point(|other| other < name);
                // A parameter cannot both keep the value that an event gives it and follow one that events change.
                let inputs = scope.defined_from(slot);
                if let Some(other) = inputs.iter().find_map(|&other| set_by_events.get(other)) {
                    let [name, other] = [name, other].map(|name| excerpt(name));
                    let reason = format!("events set both `{name}` and `{other}`, from which it is defined");
                    return Err(source.location().error(reason));
                }
                parameters.push(slot);
                let value = source.parse(&mut scope.compiler)?;
                values.push(scope.slot_value_for(slot, value));
            }
            let indicator_reads = scope.compiler.dependencies(when);
            let of_parameters = values[event.assignments.len()..].iter();
            let parameters_read = of_parameters.map(|&value| scope.compiler.dependencies(value)).collect();
            let slots = 0..scope.state().end;
            let mut jacobian = |rows: &[_]| differentiate.then(|| Jacobian::new(scope, rows, slots.clone()));
            handlers.push(Handler {
                stop: event.stop,
                at_start: event.at_start,
                on_jump: event.on_jump,
                variables: event.assignments.iter().map(|&(index, _)| index).collect(),
                parameters,
                indicator_reads,
                parameters_read,
                indicator_jacobian: jacobian(&[when]).transpose()?,
                values_jacobian: jacobian(&values).transpose()?,
                program: scope.compiler.compile(&values),
                values: vec![0.0; values.len()],
            });
        }
        let directions = events.iter().map(|event| event.direction).collect();
        let shared = SharedFunctions::find(&mut scope.compiler, &indicators);
        Ok(Self {
            directions,
            indicators: Functions::new(&mut scope.compiler, &indicators),
            shared,
            handlers,
            jumps: None,
        })
    }

    /// For each slot up to that of the `time`, whether its value depends on the parameters in the `chosen` slots.
    /// A parameter does if an event sets it from the state, from such a parameter, or from a time that moves.
    pub(super) fn moving_slots(&self, chosen: &[usize], time: usize) -> Vec<bool> {
        let mut moving = vec![false; time + 1];
        for &slot in chosen {
            moving[slot] = true;
        }
        loop {
            let moves = |slots: &[usize]| slots.iter().any(|&slot| slot > time || moving[slot]);
            let mut more = Vec::new();
            for handler in &self.handlers {
                for (&slot, reads) in handler.parameters.iter().zip(&handler.parameters_read) {
                    if !moving[slot]
                        && (moves(reads) || (reads.contains(&time) && moves(&handler.indicator_reads)))
                    {
                        more.push(slot);
                    }
                }
            }
            if more.is_empty() {
                return moving;
            }
            for slot in more {
                moving[slot] = true;
            }
        }
    }

    /// The slots that each event function reads.
    pub(super) fn indicator_reads(&self) -> impl Iterator<Item = &[usize]> {
        self.handlers.iter().map(|handler| &handler.indicator_reads[..])
    }
}

/// The quantity in a slot. The slots are `parameters` parameters, then t, then y.
fn quantity(slot: usize, parameters: usize) -> Quantity {
    match slot.checked_sub(parameters) {
        None => Quantity::Parameter(slot),
        Some(0) => Quantity::Time,
        Some(offset) => Quantity::State(offset - 1),
    }
}

impl Hooks<System> for Events {
    fn after_step(&mut self, system: &mut System, solution: &Solution, _: f64) -> Action {
        if let Some(jumps) = &mut self.jumps {
            jumps.after_step(&system.parameters, solution.time(), solution.state());
        }
        Action::Continue
    }

    fn events(&self) -> &[Direction] {
        &self.directions
    }

    fn indicators(&mut self, system: &mut System, t: f64, y: &[f64], out: &mut [f64]) {
        self.indicators.together.eval_parts(&[&system.parameters, &[t], y], out);
    }

    fn levels(&self) -> Option<&Levels> {
        self.shared.as_ref().map(|shared| &shared.levels)
    }

    fn level_functions(&mut self, system: &mut System, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        if let Some(shared) = &self.shared {
            shared.functions.together.eval_parts(&[&system.parameters, &[t], y], out);
        }
        Ok(())
    }

    fn only_records(&self, index: usize) -> bool {
        self.handlers.get(index).is_some_and(|handler| !handler.stop && handler.values.is_empty())
    }

    fn selected_indicators(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        selected: &[usize],
        out: &mut [f64],
    ) -> OperatorResult {
        let functions = self.shared.as_ref().map_or(&self.indicators, |shared| &shared.functions);
        functions.eval_selected(&[&system.parameters, &[t], y], selected, out);
        Ok(())
    }

    fn indicator_derivatives(
        &mut self,
        system: &mut System,
        index: usize,
        t: f64,
        y: &[f64],
    ) -> Option<Vec<(Quantity, f64)>> {
        let jacobian = self.handlers.get_mut(index)?.indicator_jacobian.as_mut()?;
        let entries = jacobian.at(&[&system.parameters, &[t], y]);
        Some(entries.map(|(_, slot, value)| (quantity(slot, system.parameters.len()), value)).collect())
    }

    fn handler_derivatives(
        &mut self,
        system: &mut System,
        index: usize,
        t: f64,
        y: &[f64],
    ) -> Vec<(Quantity, Quantity, f64)> {
        let Some(handler) = self.handlers.get_mut(index) else { return Vec::new() };
        let Some(jacobian) = &mut handler.values_jacobian else { return Vec::new() };
        let mut targets: Vec<Quantity> = handler.variables.iter().map(|&row| Quantity::State(row)).collect();
        targets.extend(handler.parameters.iter().map(|&slot| Quantity::Parameter(slot)));
        let mut entries = Vec::new();
        for (row, slot, value) in jacobian.at(&[&system.parameters, &[t], y]) {
            entries.push((targets[row], quantity(slot, system.parameters.len()), value));
        }
        // A target that is set to a constant has no entry yet, and would count as unchanged.
        entries.extend(targets.iter().map(|&target| (target, Quantity::Time, 0.0)));
        entries
    }

    fn handle(&mut self, system: &mut System, index: usize, t: f64, y: &mut [f64]) -> Action {
        let Some(handler) = self.handlers.get_mut(index) else { return Action::Continue };
        if let Some(jumps) = &mut self.jumps {
            jumps.at_event(index, &system.parameters, t);
        }
        handler.program.eval_parts(&[&system.parameters, &[t], y], &mut handler.values);
        let (of_variables, of_parameters) = handler.values.split_at(handler.variables.len());
        handler.variables.iter().zip(of_variables).for_each(|(&row, &value)| y[row] = value);
        for (&slot, &value) in handler.parameters.iter().zip(of_parameters) {
            system.parameters[slot] = value;
        }
        if handler.stop {
            return Action::Stop;
        }
        // A new parameter value changes the equation, so the multistep history no longer fits it.
        if handler.parameters.is_empty() { Action::Continue } else { Action::Restart }
    }
}
