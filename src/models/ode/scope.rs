//! The names that a session's expressions may use, and the slots that hold their values.

use std::ops::Range;

use super::Result;
use crate::expr::{Compiler, Expr};
use crate::session::{Location, Session, Source};
use crate::text::excerpt;

/// A compiler whose slots (the inputs of its programs) are, in order: the symbolic parameters, t, y and y′.
/// A parameter is symbolic if an event sets it or a sensitivity to it is wanted. The others are constants.
pub(super) struct Scope {
    pub compiler: Compiler,
    pub variables: Vec<String>,
    /// The initial values of the symbolic parameters.
    pub parameters: Vec<f64>,
    /// Each symbolic parameter as an expression in its own slot and those of the parameters that define it.
    definitions: Vec<Option<Expr>>,
    /// Where to report an error that belongs to no single expression.
    pub location: Location,
}

impl Scope {
    /// Keeps the `symbolic` parameters in slots, and returns the slot of each.
    pub fn new(session: &Session, symbolic: &[String]) -> Result<(Self, Vec<usize>)> {
        let variables = session.variables()?;
        let location = session.condition("VARIABLES")?.map_or_else(|| session.location(), |v| v.location());
        if variables.is_empty() {
            return Err(location.error("an ODE needs at least one <V> in <VARIABLES>"));
        }
        if variables.iter().any(|name| name == "t") {
            return Err(location.error("`t` is the time, so it cannot be a variable"));
        }
        let mut compiler = Compiler::new();
        let slots = session.parameters()?.define_in(&mut compiler, symbolic)?;
        let mut parameters = vec![0.0; compiler.slot_count()];
        let mut definitions = vec![None; parameters.len()];
        for (name, &(slot, value)) in symbolic.iter().zip(&slots) {
            parameters[slot] = value;
            definitions[slot] = compiler.parse(name).ok();
        }
        compiler.variable("t");
        for name in &variables {
            compiler.variable(name);
        }
        let scope = Self { compiler, variables, parameters, definitions, location };
        Ok((scope, slots.into_iter().map(|(slot, _)| slot).collect()))
    }

    /// Lets the expressions that follow write `u_t` for the derivative of `u`.
    pub fn declare_ydot(&mut self) -> Result<()> {
        let names: std::collections::HashSet<&String> = self.variables.iter().collect();
        for derivative in self.variables.iter().map(|name| format!("{name}_t")) {
            if names.contains(&derivative) {
                let reason =
                    format!("`{}` is both a variable and a derivative in Residual", excerpt(&derivative));
                return Err(self.location.error(reason));
            }
            self.compiler.variable(&derivative);
        }
        Ok(())
    }

    /// The other slots that the parameter in `slot` is defined from.
    pub fn defined_from(&self, slot: usize) -> Vec<usize> {
        let used = self.definitions[slot].iter().flat_map(|&expr| self.compiler.dependencies(expr));
        used.filter(|&other| other != slot).collect()
    }

    /// The value to store in `slot` so that its parameter equals `value`. The slot of a parameter that is defined
    /// from other symbolic parameters holds only the part that does not come from them.
    pub fn slot_value_for(&mut self, slot: usize, value: Expr) -> Expr {
        let Some(definition) = self.definitions[slot].filter(|_| !self.defined_from(slot).is_empty()) else {
            return value;
        };
        let own = self.compiler.slot(slot);
        let inherited = self.compiler.sub(definition, own);
        self.compiler.sub(value, inherited)
    }

    pub fn time(&self) -> usize {
        self.parameters.len()
    }

    pub fn state(&self) -> Range<usize> {
        self.time() + 1..self.time() + 1 + self.variables.len()
    }

    pub fn ydot(&self) -> Range<usize> {
        self.state().end..self.state().end + self.variables.len()
    }

    /// Parses an expression of the session's `function`. It is an error if it reads a slot ≥ `limit`.
    pub fn parse(&mut self, source: &Source, function: &str, limit: usize) -> Result<Expr> {
        let expr = source.parse(&mut self.compiler)?;
        if limit >= self.compiler.slot_count() {
            return Ok(expr);
        }
        let Some(slot) = self.compiler.dependencies(expr).into_iter().find(|&slot| slot >= limit) else {
            return Ok(expr);
        };
        let name = slot.checked_sub(self.state().start).and_then(|index| self.variables.get(index));
        let name = name.map_or("the time".into(), |name| format!("the variable `{}`", excerpt(name)));
        Err(source.location().error(format!("{function} cannot depend on {name}")))
    }

    pub fn is_zero(&self, expr: Expr) -> bool {
        self.compiler.value(expr) == Some(0.0)
    }

    /// a + b, row by row.
    pub fn sum(&mut self, a: &[Expr], b: &[Expr]) -> Vec<Expr> {
        a.iter().zip(b).map(|(&a, &b)| self.compiler.add(a, b)).collect()
    }

    /// a − b, row by row.
    pub fn difference(&mut self, a: &[Expr], b: &[Expr]) -> Vec<Expr> {
        a.iter().zip(b).map(|(&a, &b)| self.compiler.sub(a, b)).collect()
    }

    /// The values of `rows` at the time `t`, with the parameters as they are at the start.
    pub fn evaluate(&self, rows: &[Expr], t: f64) -> Vec<f64> {
        let mut values = vec![0.0; rows.len()];
        self.compiler.compile(rows).eval_parts(&[&self.parameters, &[t]], &mut values);
        values
    }
}
