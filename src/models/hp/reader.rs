//! What the readers of all sections share, and the reading of a session's variables and functions.

use super::equation::Equation;
use super::error::unsupported;
use super::functions::{COORDINATES, Function};
use super::{MAX_VARIABLES, Result, names};
use crate::expr::{Compiler, Expr};
use crate::session::{Session, Source};

/// What an expression gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// A component of the velocity.
    Velocity,
    /// Initial data or an exact solution.
    Field,
    /// A force that has `EVARS` or a factor in time, or that factor.
    Force,
    /// A force that has neither `EVARS` nor a factor.
    PlainForce,
    /// Boundary data, with the index of its function.
    Boundary { function: usize, is_neumann: bool, is_frozen: bool },
}

/// An expression that the solver evaluates.
pub(super) struct Datum {
    pub source: Source,
    pub expr: Expr,
    pub role: Role,
}

pub(super) struct Reader<'a> {
    pub session: &'a Session,
    pub equation: Equation,
    pub variables: Vec<String>,
    /// Knows the parameters and the [`COORDINATES`].
    pub compiler: Compiler,
    /// The expressions that have been read so far.
    pub data: Vec<Datum>,
}

impl<'a> Reader<'a> {
    pub fn new(session: &'a Session) -> Result<Self> {
        let parameters = session.parameters()?;
        let equation = Equation::read(session, &parameters)?;
        let variables = session.variables()?;
        let fail = |reason: String| Err(session.location().error(reason).into());
        if let Some(name) = variables.iter().find(|name| COORDINATES.contains(&name.as_str())) {
            return fail(format!("the variable `{name}` has the name of a coordinate"));
        }
        if !(1..=MAX_VARIABLES).contains(&variables.len()) {
            let rule = format!("there must be from 1 to the limit of {MAX_VARIABLES}");
            return fail(format!("there are {} variables; {rule}", variables.len()));
        }
        let mut compiler = parameters.compiler();
        for name in COORDINATES {
            compiler.variable(name);
        }
        Ok(Self { session, equation, variables, compiler, data: Vec::new() })
    }

    /// Parses an expression, and adds it to the `data`.
    pub fn parse(&mut self, source: &Source, role: Role) -> Result<Expr> {
        let expr = source.parse(&mut self.compiler)?;
        self.data.push(Datum { source: source.clone(), expr, role });
        Ok(expr)
    }

    /// As [`parse`](Self::parse), for an expression of the coordinates alone.
    pub fn function(&mut self, source: &Source, role: Role) -> Result<Function> {
        let expr = self.parse(source, role)?;
        Function::new(expr, source.location(), &mut self.compiler)
    }

    /// A function such as `InitialConditions`, for each variable that has it.
    pub fn per_variable(&mut self, name: &str) -> Result<Vec<Option<Function>>> {
        let Some(function) = self.session.function(name)? else {
            return Ok(vec![None; self.variables.len()]);
        };
        let mut sources = Vec::new();
        for variable in &self.variables {
            sources.push(function.expression(variable)?);
        }
        if sources.contains(&None) {
            // An entry for an unknown variable is then a misspelling, and an error.
            function.per_variable()?;
        }
        names::warn_of_other_entries(self.session, &function, &self.variables);
        let mut compile = |source| self.function(source, Role::Field);
        sources.into_iter().map(|source| source.map(&mut compile).transpose()).collect()
    }

    /// The components of `AdvectionVelocity`, or none if the equation has no advection.
    pub fn velocity(&mut self, dimension: usize) -> Result<Vec<Function>> {
        let mut components = Vec::new();
        if self.equation.has_advection {
            let missing = || self.session.location().error("the function AdvectionVelocity is missing");
            let function = self.session.function("AdvectionVelocity")?.ok_or_else(missing)?;
            let known = ["Vx", "Vy", "Vz"].map(String::from);
            names::warn_of_other_entries(self.session, &function, &known);
            for name in &known[..dimension] {
                let missing = || function.location().error(format!("AdvectionVelocity lacks {name}"));
                let source = function.expression(name)?.ok_or_else(missing)?;
                let component = self.function(source, Role::Velocity)?;
                if component.depends_on_time() {
                    return unsupported(source.location(), "an AdvectionVelocity that depends on t");
                }
                components.push(component);
            }
        }
        Ok(components)
    }
}
