//! The equation that a session states, and the settings that are refused.

use super::Result;
use super::scope::Scope;
use crate::expr::Expr;
use crate::session::{Property, Session};
use crate::text::{excerpt, nearest};

const FUNCTIONS: [&str; 6] =
    ["InitialConditions", "ExplicitRHS", "ImplicitRHS", "LinearCoefficient", "Residual", "ExactSolution"];

/// The children of `<CONDITIONS>` that are read.
const SECTIONS: [&str; 8] = [
    "EVENTS",
    "FUNCTION",
    "OUTPUTTIMES",
    "PARAMETERS",
    "SOLVERINFO",
    "STOPTIMES",
    "TIMEINTEGRATIONSCHEME",
    "VARIABLES",
];

/// The `<SOLVERINFO>` properties that apply to an ODE.
const PROPERTIES: [&str; 5] =
    ["EQTYPE", "Driver", "TimeIntegrationMethod", "StepController", "FinalTimeRule"];

/// Nektar++ parameters that are not implemented, each with the value at which it has no effect.
const NEUTRAL_VALUES: [(&str, f64); 3] =
    [("CFL", 0.0), ("SteadyStateTol", 0.0), ("TimeIncrementFactor", 1.0)];

/// The functions of y′ = λy + E + I, or of F(t, y, y′) = λy + E + I. Each has one expression for each variable.
pub(super) struct Equation {
    pub initial: Vec<Expr>,
    pub explicit: Vec<Expr>,
    pub implicit: Vec<Expr>,
    pub lambda: Vec<Expr>,
    pub residual: Option<Vec<Expr>>,
    pub exact: Vec<Option<Expr>>,
}

impl Equation {
    /// Reads the functions. Parse nothing in `scope` afterwards: a `Residual` adds the names `u_t` to it.
    pub fn read(session: &Session, scope: &mut Scope, start: f64) -> Result<Self> {
        check_settings(session)?;
        // Limits on the slots that a function may read: the parameters alone, or the parameters and t.
        let (constant, of_time) = (scope.time(), scope.state().start);
        let zero = scope.compiler.number(0.0);
        let or_zero = |rows: Vec<Option<Expr>>| rows.into_iter().map(|row| row.unwrap_or(zero)).collect();
        let mut equation = Self {
            initial: or_zero(rows(session, scope, "InitialConditions", of_time)?),
            explicit: or_zero(rows(session, scope, "ExplicitRHS", usize::MAX)?),
            implicit: or_zero(rows(session, scope, "ImplicitRHS", usize::MAX)?),
            lambda: or_zero(rows(session, scope, "LinearCoefficient", constant)?),
            exact: rows(session, scope, "ExactSolution", of_time)?,
            residual: None,
        };
        require_finite(session, scope, "InitialConditions", &equation.initial, start)?;
        require_finite(session, scope, "LinearCoefficient", &equation.lambda, start)?;
        if let Some(function) = session.function("Residual")? {
            scope.declare_ydot()?;
            let residual = rows(session, scope, "Residual", usize::MAX)?;
            for row in (0..residual.len()).filter(|&row| residual[row].is_none()) {
                let name = excerpt(&scope.variables[row]);
                let at = function.location();
                let terms = [&equation.explicit, &equation.implicit, &equation.lambda];
                if terms.iter().all(|term| scope.is_zero(term[row])) {
                    let reason = format!("Residual gives `{name}` no equation; `{name}_t` keeps it constant");
                    return Err(at.error(reason));
                }
                log::warn!("{at}: Residual has no entry for `{name}`, so its right-hand side must be zero");
            }
            equation.residual = Some(or_zero(residual));
        }
        warn_of_unread(session)?;
        Ok(equation)
    }

    /// λy + I.
    pub fn stiff_term(&self, scope: &mut Scope) -> Vec<Expr> {
        let mut linear = Vec::new();
        for (slot, &lambda) in scope.state().zip(&self.lambda) {
            let y = scope.compiler.slot(slot);
            linear.push(scope.compiler.mul(lambda, y));
        }
        scope.sum(&linear, &self.implicit)
    }
}

/// Parses the function `name` for each variable. It is an error if an expression reads a slot ≥ `limit`.
fn rows(session: &Session, scope: &mut Scope, name: &str, limit: usize) -> Result<Vec<Option<Expr>>> {
    let Some(function) = session.function(name)? else { return Ok(vec![None; scope.variables.len()]) };
    let sources = function.per_variable()?.into_iter();
    sources.map(|source| source.map(|source| scope.parse(source, name, limit)).transpose()).collect()
}

fn require_finite(session: &Session, scope: &Scope, name: &str, rows: &[Expr], t: f64) -> Result<()> {
    let values = scope.evaluate(rows, t);
    let Some(row) = values.iter().position(|value| !value.is_finite()) else { return Ok(()) };
    let Some(function) = session.function(name)? else { return Ok(()) };
    let variable = &scope.variables[row];
    let location = function.expression(variable)?.map_or(function.location(), |source| source.location());
    Err(location.error(format!("{name} of `{}` is {}", excerpt(variable), values[row])))
}

fn warn_of_unread(session: &Session) -> Result<()> {
    session.warn_of_unread_sections(&SECTIONS, &FUNCTIONS)?;
    let mut functions = Vec::new();
    for name in FUNCTIONS {
        functions.extend(session.function(name)?);
    }
    let mut expressions = Vec::new();
    for function in &functions {
        expressions.extend(function.per_variable()?.into_iter().flatten());
    }
    session.warn_of_unread_parameters(&expressions, &NEUTRAL_VALUES.map(|(name, _)| name))
}

fn check_settings(session: &Session) -> Result<()> {
    for (name, location) in session.function_names()? {
        if !FUNCTIONS.iter().any(|known| known.eq_ignore_ascii_case(&name)) {
            return Err(location.unknown("function of an ODE", &name, FUNCTIONS));
        }
    }
    let parameters = session.parameters()?;
    for (name, neutral) in NEUTRAL_VALUES {
        if let Some(location) = parameters.location(name).filter(|_| parameters.get(name) != Some(neutral)) {
            return Err(location.error(format!("{name} is not supported for an ODE")));
        }
    }
    let info = session.solver_info()?;
    for Property { name, location, .. } in info.iter() {
        match nearest(name, PROPERTIES).first() {
            Some(known) if known.eq_ignore_ascii_case(name) => {}
            Some(_) => return Err(location.unknown("SOLVERINFO property", name, PROPERTIES)),
            None => log::warn!("{location}: the property `{}` means nothing for an ODE", excerpt(name)),
        }
    }
    if let Some(driver) = info.property("Driver")
        && !driver.value.eq_ignore_ascii_case("Standard")
    {
        return Err(driver.location.error(format!("Driver `{}` is not supported", excerpt(&driver.value))));
    }
    for section in [session.section("FORCING")?, session.condition("BOUNDARYCONDITIONS")?].iter().flatten() {
        if section.children().next().is_some() {
            return Err(section.error(format!("{section} is not supported for an ODE")));
        }
    }
    Ok(())
}
