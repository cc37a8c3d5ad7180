//! A session's equation as the engine's operators.

use super::Result;
use super::equation::Equation;
use super::events::{Events, event_parameters};
use super::jacobian::Jacobian;
use super::jumps::JumpDetector;
use super::scope::Scope;
use super::sensitivity::{Sensitivities, refuse_moving_times};
use crate::expr::{Expr, Program, Switch};
use crate::session::Session;
use crate::{
    Family, LinearPart, LinearSolver, Mass, Matrix, OperatorResult, Operators, Pattern, Provides, State,
    Structure, TimeIntegrationScheme,
};

/// The matrices are dense up to this many unknowns, at which sparse LU of a few entries a row begins to be faster.
const MAX_ALWAYS_DENSE: usize = 24;
/// Larger ones are dense if at least one in this many of their entries may be non-zero, since their factors then fill.
const DENSE_FROM: usize = 4;

/// The equation of an ODE session, split to suit one scheme.
#[derive(Clone, Debug)]
pub struct System {
    variables: Vec<String>,
    initial: Vec<f64>,
    /// The values of the symbolic parameters (see [`Scope`]), now and at the start.
    pub(super) parameters: Vec<f64>,
    initial_parameters: Vec<f64>,
    /// The names of the parameters that events set. They have the first slots.
    set_by_events: Vec<String>,
    provides: Provides,
    explicit: Program,
    /// λy + I, or with a residual F − λy − I.
    implicit: Program,
    linear_part: Option<LinearPart>,
    mass: Mass,
    jacobians: Jacobians,
    /// The index and the `ExactSolution` of each variable that has one.
    exact: Vec<(usize, Program)>,
    events: Events,
    switches: Vec<Switch>,
    pub(super) sensitivities: Option<Sensitivities>,
}

/// The derivatives that Newton's method and the Rosenbrock schemes use. They are empty where none are needed.
#[derive(Clone, Debug)]
struct Jacobians {
    explicit: Jacobian,
    implicit: Jacobian,
    /// ∂F/∂y′.
    mass: Jacobian,
    /// ∂(E + I)/∂t, or ∂(E − F)/∂t.
    time: Jacobian,
    linear_solver: Option<LinearSolver>,
}

impl System {
    /// Compiles the equation in a session, for `scheme` or any other of its family.
    pub fn new(session: &Session, scheme: &TimeIntegrationScheme) -> Result<Self> {
        Self::compile(session, scheme, None)
    }

    /// As [`new`](Self::new), with the exact derivatives with respect to `parameters` that
    /// [sensitivities](crate::drive::sensitivity) need. They include the effect on parameters defined from those.
    pub fn with_sensitivities(
        session: &Session,
        scheme: &TimeIntegrationScheme,
        parameters: &[impl AsRef<str>],
    ) -> Result<Self> {
        let names: Vec<String> = parameters.iter().map(|name| name.as_ref().trim().into()).collect();
        refuse_moving_times(session, &names)?;
        if scheme.family() == Family::Exponential {
            let reason = format!("{} is an exponential scheme, which has no sensitivities", scheme.name());
            return Err(session.location().error(reason));
        }
        Self::compile(session, scheme, Some(&names))
    }

    /// `chosen` names the parameters for sensitivities, if those are wanted.
    fn compile(session: &Session, scheme: &TimeIntegrationScheme, chosen: Option<&[String]>) -> Result<Self> {
        let family = scheme.family();
        let start = session.time_settings()?.start;
        let events = session.events()?;
        let set_by_events = event_parameters(&events);
        let (mut scope, slots) = Scope::new(session, &[&set_by_events, chosen.unwrap_or_default()].concat())?;
        let mut events = Events::new(&events, &mut scope, chosen.is_some())?;
        let equation = Equation::read(session, &mut scope, start)?;
        let split = Split::new(&equation, family, &mut scope)?;

        let residual = equation.residual.is_some();
        let needs_jacobians =
            residual || chosen.is_some() || !matches!(family, Family::Explicit | Family::Exponential);
        let jacobians = Jacobians::new(&split, needs_jacobians, &mut scope)?;
        let mut provides = split.provides;
        if needs_jacobians {
            provides.insert(Provides::TIME_DERIVATIVE);
            provides.set(Provides::EXPLICIT_JACOBIAN, provides.contains(Provides::EXPLICIT));
            provides.set(Provides::JACOBIAN, provides.contains(Provides::IMPLICIT));
            provides.set(Provides::SHIFTED_JACOBIAN, residual);
        }
        let can_change = |&slot: &usize| slot < set_by_events.len() || slot >= scope.time();
        let mass_varies = jacobians.mass.program.dependencies().iter().any(can_change);
        let rows = [&split.explicit[..], &split.implicit].concat();
        let switches = scope.compiler.switches(&rows, scope.time(), scope.time());
        let switches = switches.map_err(|error| scope.location.error(error.to_string()))?;
        let mut sensitivities = None;
        if chosen.is_some() {
            let slots = &slots[set_by_events.len()..];
            let terms = [&split.explicit[..], &split.implicit];
            events.jumps = JumpDetector::new(&mut scope, &rows, slots, &events);
            sensitivities = Some(Sensitivities::new(&mut scope, &equation, terms, slots, start)?);
        }
        let exact = equation.exact.iter().enumerate();
        Ok(Self {
            initial: scope.evaluate(&equation.initial, start),
            provides,
            explicit: scope.compiler.compile(&split.explicit),
            implicit: scope.compiler.compile(&split.implicit),
            linear_part: split.linear_part,
            mass: if mass_varies { Mass::Varying } else { Mass::Constant },
            jacobians,
            exact: exact.filter_map(|(row, expr)| Some((row, scope.compiler.compile(&[(*expr)?])))).collect(),
            events,
            switches,
            sensitivities,
            set_by_events,
            initial_parameters: scope.parameters.clone(),
            parameters: scope.parameters,
            variables: scope.variables,
        })
    }

    /// The names of the variables, in the order of the state.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// `InitialConditions` at the session's start time.
    pub fn initial_state(&self) -> State {
        State::from_variables(self.initial.chunks(1))
    }

    /// The session's `<EVENTS>`, as hooks for an [`Integrator`](crate::drive::Integrator).
    pub fn events(&self) -> Events {
        self.events.clone()
    }

    /// Where the equation changes branch with the time. They read [`parameters`](crate::drive::sensitivity::Parametric::parameters).
    pub fn switches(&self) -> &[Switch] {
        &self.switches
    }

    /// The parameters that events have changed, with their values. A checkpoint must carry them.
    pub fn changed_parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        let values = self.parameters.iter().zip(&self.initial_parameters);
        let changed = self.set_by_events.iter().zip(values).filter(|(_, (a, b))| a.to_bits() != b.to_bits());
        changed.map(|(name, (&value, _))| (name.as_str(), value))
    }

    /// Restores one of the [`changed_parameters`](Self::changed_parameters). Returns `false`, and does nothing, if
    /// no event sets a parameter of this name.
    pub fn change_parameter(&mut self, name: &str, value: f64) -> bool {
        let Some(slot) = self.set_by_events.iter().position(|other| other == name) else { return false };
        self.parameters[slot] = value;
        true
    }

    /// The position and value at `t` of each variable that has an `ExactSolution`. Events do not change the
    /// parameters in it.
    pub fn exact_solution(&self, t: f64) -> Vec<(usize, f64)> {
        let slots = [&self.initial_parameters[..], &[t]].concat();
        self.exact.iter().map(|(row, program)| (*row, program.value(&slots))).collect()
    }
}

/// The equation divided into the terms that one family of schemes asks for.
struct Split {
    provides: Provides,
    explicit: Vec<Expr>,
    implicit: Vec<Expr>,
    linear_part: Option<LinearPart>,
}

impl Split {
    fn new(equation: &Equation, family: Family, scope: &mut Scope) -> Result<Self> {
        if family == Family::Exponential {
            return Self::exponential(equation, scope);
        }
        let explicit = equation.explicit.clone();
        let mut implicit = equation.stiff_term(scope);
        // An IMEX scheme needs both terms, even if one is zero.
        let exists = |term: &[Expr]| family == Family::Imex || !term.iter().all(|&row| scope.is_zero(row));
        let mut provides = Provides::empty();
        provides.set(Provides::EXPLICIT, exists(&explicit));
        provides.set(Provides::IMPLICIT, exists(&implicit));
        if let Some(residual) = &equation.residual {
            implicit = scope.difference(residual, &implicit);
            provides = (provides - Provides::IMPLICIT) | Provides::RESIDUAL;
        } else if provides.is_empty() {
            provides = Provides::EXPLICIT;
        }
        Ok(Self { provides, explicit, implicit, linear_part: None })
    }

    /// λ is the linear part, and E + I is the nonlinear remainder.
    fn exponential(equation: &Equation, scope: &mut Scope) -> Result<Self> {
        let refuse = |reason: &str| Err(scope.location.error(reason));
        if equation.residual.is_some() {
            return refuse("an exponential scheme cannot solve an equation with a Residual");
        }
        let Some(lambda) = equation.lambda.iter().map(|&row| scope.compiler.value(row)).collect() else {
            return refuse("an exponential scheme needs a LinearCoefficient whose parameters stay fixed");
        };
        Ok(Self {
            provides: Provides::EXPLICIT,
            explicit: scope.sum(&equation.explicit, &equation.implicit),
            implicit: Vec::new(),
            linear_part: Some(LinearPart::Diagonal(lambda)),
        })
    }
}

impl Jacobians {
    fn new(split: &Split, needed: bool, scope: &mut Scope) -> Result<Self> {
        let [e, i]: [&[Expr]; 2] = if needed { [&split.explicit, &split.implicit] } else { [&[], &[]] };
        let residual = split.provides.contains(Provides::RESIDUAL);
        let whole = if residual { scope.difference(e, i) } else { scope.sum(e, i) };
        let explicit = Jacobian::new(scope, e, scope.state())?;
        let implicit = Jacobian::new(scope, i, scope.state())?;
        let mass = Jacobian::new(scope, i, scope.ydot())?;
        let time = Jacobian::new(scope, &whole, scope.time()..scope.time() + 1)?;
        let entries = [&explicit, &implicit, &mass].into_iter().flat_map(|jacobian| &jacobian.entries);
        let linear_solver = needed.then(|| LinearSolver::Direct(structure(whole.len(), entries.copied())));
        Ok(Self { explicit, implicit, mass, time, linear_solver })
    }
}

/// The structure of matrices with these (row, column) entries.
fn structure(size: usize, entries: impl Iterator<Item = (usize, usize)>) -> Structure {
    let mut entries: Vec<(usize, usize)> = entries.collect();
    entries.sort_unstable();
    entries.dedup();
    if size <= MAX_ALWAYS_DENSE || DENSE_FROM * entries.len() >= size * size {
        return Structure::Dense;
    }
    Pattern::new(size, entries).map_or(Structure::Dense, Structure::Sparse)
}

impl Operators for System {
    fn provides(&self) -> Provides {
        self.provides
    }

    fn explicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.explicit.eval_parts(&[&self.parameters, &[t], y], out);
        Ok(())
    }

    fn implicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.implicit.eval_parts(&[&self.parameters, &[t], y], out);
        Ok(())
    }

    fn residual(&mut self, t: f64, y: &[f64], ydot: &[f64], out: &mut [f64]) -> OperatorResult {
        self.implicit.eval_parts(&[&self.parameters, &[t], y, ydot], out);
        Ok(())
    }

    fn mass_kind(&self) -> Mass {
        self.mass
    }

    fn linear_part(&self) -> Option<&LinearPart> {
        self.linear_part.as_ref()
    }

    fn linear_solver(&self) -> Option<LinearSolver> {
        self.jacobians.linear_solver.clone()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        self.jacobians.implicit.add_to(&[&self.parameters, &[t], y], 1.0, out);
        Ok(())
    }

    fn explicit_jacobian(&mut self, t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        self.jacobians.explicit.add_to(&[&self.parameters, &[t], y], 1.0, out);
        Ok(())
    }

    fn shifted_jacobian(
        &mut self,
        t: f64,
        y: &[f64],
        ydot: &[f64],
        shift: f64,
        out: &mut Matrix,
    ) -> OperatorResult {
        let slots = [&self.parameters, &[t][..], y, ydot];
        self.jacobians.implicit.add_to(&slots, 1.0, out);
        self.jacobians.mass.add_to(&slots, shift, out);
        Ok(())
    }

    fn time_derivative(&mut self, t: f64, y: &[f64], ydot: &[f64], out: &mut [f64]) -> OperatorResult {
        out.fill(0.0);
        for (row, _, value) in self.jacobians.time.at(&[&self.parameters, &[t], y, ydot]) {
            out[row] = value;
        }
        Ok(())
    }
}
