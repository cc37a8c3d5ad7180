//! What a run needs of a model, so that one loop runs ODEs and PDEs.

use super::{ByName, ErrorNorms, Result, RunError};
use crate::drive::sensitivity::Parametric;
use crate::drive::{Control, Hooks};
use crate::expr::Switch;
use crate::models::hp::{self, Field};
use crate::models::ode;
use crate::session::Session;
use crate::{Lifting, Operators, Provides, State, TimeIntegrationScheme};

pub trait Model: Operators + Sized {
    /// Whether the state is the variables' values, rather than the coefficients of a field.
    const IS_ODE: bool;

    fn build(session: &Session, scheme: &TimeIntegrationScheme) -> Result<Self>;

    fn names(&self) -> &[String];

    fn start(&self) -> (State, Option<Lifting>);

    fn hooks(&self) -> Box<dyn Hooks<Self>> {
        Box::new(())
    }

    /// Adds the rules of its events to `control`.
    fn add_event_rules(&self, control: Control) -> Control {
        control
    }

    /// Whether it factors a matrix for each λ of its implicit solve.
    fn factors_for_each_lambda(&self) -> bool {
        false
    }

    /// Where the equation changes branch with the time.
    fn switches(&self) -> &[Switch];

    /// Where it changes branch at a time that depends on the position.
    fn moving_switches(&self) -> &[hp::MovingSwitches] {
        &[]
    }

    /// The present values of the parameters that the switches read.
    fn switch_parameters(&self) -> &[f64] {
        &[]
    }

    /// The parameters that events have changed.
    fn changed_parameters(&self) -> Vec<(String, f64)> {
        Vec::new()
    }

    /// Sets such a parameter, and tells whether there is one of this name.
    fn change_parameter(&mut self, _name: &str, _value: f64) -> bool {
        false
    }

    /// The step that the session's `CFL` asks for.
    fn stable_step(&mut self, _scheme: &TimeIntegrationScheme) -> Result<Option<f64>> {
        Ok(None)
    }

    /// The error of each variable that has an exact solution.
    fn exact_errors(&self, t: f64, y: &[f64]) -> Result<ByName<ErrorNorms>>;

    /// The norms of each field that has none.
    fn field_norms(&self, _y: &[f64]) -> Result<ByName<ErrorNorms>> {
        Ok(ByName(Vec::new()))
    }

    /// The 2-norm of the difference of two states.
    fn distance(&self, a: &[f64], b: &[f64]) -> Result<f64>;

    fn norm(&self, y: &[f64]) -> Result<f64> {
        self.distance(y, &vec![0.0; y.len()])
    }

    /// The field that a PDE's state stands for.
    fn field(&self, _y: &[f64]) -> Result<Option<Field>> {
        Ok(None)
    }
}

/// Whether the session is for [`ode::System`]. Any other equation is the spectral/hp solver's, or is refused.
pub fn is_ode(session: &Session) -> Result<bool> {
    let info = session.solver_info()?;
    let missing =
        || session.location().error("EQTYPE is missing from <SOLVERINFO>; it is ODE for an ODE system");
    let kind = info.property("EqType").ok_or_else(missing)?;
    if kind.value.eq_ignore_ascii_case("ODE") {
        return Ok(true);
    }
    if !crate::text::nearest(&kind.value, ["ODE"]).is_empty() {
        return Err(kind.location.unknown("EQTYPE", &kind.value, ["ODE"]).into());
    }
    hp::check_equation(session)?;
    Ok(false)
}

impl Model for ode::System {
    const IS_ODE: bool = true;

    fn build(session: &Session, scheme: &TimeIntegrationScheme) -> Result<Self> {
        Ok(Self::new(session, scheme)?)
    }

    fn names(&self) -> &[String] {
        self.variables()
    }

    fn start(&self) -> (State, Option<Lifting>) {
        (self.initial_state(), None)
    }

    fn hooks(&self) -> Box<dyn Hooks<Self>> {
        Box::new(self.events())
    }

    fn add_event_rules(&self, control: Control) -> Control {
        self.events().add_rules(control)
    }

    fn switches(&self) -> &[Switch] {
        Self::switches(self)
    }

    fn switch_parameters(&self) -> &[f64] {
        self.parameters()
    }

    fn changed_parameters(&self) -> Vec<(String, f64)> {
        Self::changed_parameters(self).map(|(name, value)| (name.into(), value)).collect()
    }

    fn change_parameter(&mut self, name: &str, value: f64) -> bool {
        Self::change_parameter(self, name, value)
    }

    fn exact_errors(&self, t: f64, y: &[f64]) -> Result<ByName<ErrorNorms>> {
        let mut errors = Vec::new();
        for (row, exact) in self.exact_solution(t) {
            let name = &self.variables()[row];
            if !exact.is_finite() {
                return Err(RunError::Input(format!("ExactSolution of `{name}` is {exact} at t = {t}")));
            }
            let error = (y[row] - exact).abs();
            errors.push((name.clone(), ErrorNorms { l2: error, linf: error }));
        }
        Ok(ByName(errors))
    }

    fn distance(&self, a: &[f64], b: &[f64]) -> Result<f64> {
        Ok(a.iter().zip(b).map(|(a, b)| a - b).fold(0.0, f64::hypot))
    }
}

impl Model for hp::Solver {
    const IS_ODE: bool = false;

    fn factors_for_each_lambda(&self) -> bool {
        self.provides().contains(Provides::IMPLICIT_SOLVE)
    }

    fn build(session: &Session, scheme: &TimeIntegrationScheme) -> Result<Self> {
        Ok(Self::new(session, scheme)?)
    }

    fn names(&self) -> &[String] {
        self.variables()
    }

    fn start(&self) -> (State, Option<Lifting>) {
        (self.initial_state(), self.lifting())
    }

    fn switches(&self) -> &[Switch] {
        Self::switches(self)
    }

    fn moving_switches(&self) -> &[hp::MovingSwitches] {
        Self::moving_switches(self)
    }

    fn stable_step(&mut self, scheme: &TimeIntegrationScheme) -> Result<Option<f64>> {
        Ok(self.cfl_step(scheme)?)
    }

    fn exact_errors(&self, t: f64, y: &[f64]) -> Result<ByName<ErrorNorms>> {
        Ok(by_name(self.errors(t, y)?))
    }

    fn field_norms(&self, y: &[f64]) -> Result<ByName<ErrorNorms>> {
        Ok(by_name(self.norms(y)?))
    }

    fn distance(&self, a: &[f64], b: &[f64]) -> Result<f64> {
        Ok(Self::distance(self, a, b)?)
    }

    fn field(&self, y: &[f64]) -> Result<Option<Field>> {
        Ok(Some(self.sample(y)?))
    }
}

fn by_name(norms: Vec<hp::VariableError>) -> ByName<ErrorNorms> {
    ByName(norms.into_iter().map(|one| (one.name, ErrorNorms { l2: one.l2, linf: one.linf })).collect())
}
