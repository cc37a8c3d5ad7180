//! What the readers of all sections share, and the reading of a session's variables and functions.

use super::equation::Equation;
use super::error::unsupported;
use super::functions::{COORDINATES, Function};
use super::{MAX_VARIABLES, Result};
use crate::expr::{Compiler, Expr};
use crate::session::Session;

pub(super) struct Reader<'a> {
    pub session: &'a Session,
    pub equation: Equation,
    pub variables: Vec<String>,
    /// Knows the parameters and the [`COORDINATES`].
    pub compiler: Compiler,
    /// The forces and the boundary data that follow the time, as far as they have been read.
    pub sources: Vec<Expr>,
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
        Ok(Self { session, equation, variables, compiler, sources: Vec::new() })
    }

    /// A function such as `InitialConditions`, for each variable that has it.
    pub fn per_variable(&mut self, name: &str) -> Result<Vec<Option<Function>>> {
        let Some(function) = self.session.function(name)? else {
            return Ok(vec![None; self.variables.len()]);
        };
        let mut compile = |source| Function::new(source, &mut self.compiler);
        function.per_variable()?.into_iter().map(|source| source.map(&mut compile).transpose()).collect()
    }

    /// The components of `AdvectionVelocity`, or none if the equation has no advection.
    pub fn velocity(&mut self, dimension: usize) -> Result<Vec<Function>> {
        let mut components = Vec::new();
        if self.equation.has_advection {
            let missing = || self.session.location().error("the function AdvectionVelocity is missing");
            let function = self.session.function("AdvectionVelocity")?.ok_or_else(missing)?;
            for name in &["Vx", "Vy"][..dimension] {
                let missing = || function.location().error(format!("AdvectionVelocity lacks {name}"));
                let source = function.expression(name)?.ok_or_else(missing)?;
                let component = Function::new(source, &mut self.compiler)?;
                if component.depends_on_time() {
                    return unsupported(source.location(), "an AdvectionVelocity that depends on t");
                }
                components.push(component);
            }
        }
        Ok(components)
    }
}
