//! Parameters and expressions that have another value in Nektar++.
//!
//! It evaluates the definitions once and in order, and a built-in constant hides a parameter. An override is a plain
//! number, which reaches a solver that asks for the parameter by name, but no expression.

use std::collections::HashMap;

use crate::expr::{Compiler, fold_case, half_constant_call, is_builtin, names_in};
use crate::session::{Location, Parameters, Result, Session, Source};
use crate::text::excerpt;

/// Two values are the same if they agree to this, as a parameter `PI` of 13 digits does with the constant.
const TOLERANCE: f64 = 1e-12;

/// Why a value may differ.
#[derive(Clone, Copy)]
enum Cause<'a> {
    /// The override of this parameter.
    Override(&'a str, &'a Location),
    /// An override that is no plain number.
    Formula(&'a Source),
    /// A parameter that has the name of this constant.
    Constant(&'a str),
}

/// A value as Nektar++ has it.
#[derive(Clone, Copy)]
struct Value<'a> {
    number: f64,
    cause: Option<Cause<'a>>,
}

/// The parameters as both programs have them.
struct Comparison<'a> {
    session: &'a Session,
    ours: &'a Parameters,
    /// What Nektar++'s expressions see, by exact name.
    in_expressions: HashMap<&'a str, Value<'a>>,
    /// What its solvers see, by name in any case.
    in_solvers: HashMap<String, Value<'a>>,
}

pub(super) fn compare(session: &Session, settings: &[&str], expressions: &[Source]) -> Result<()> {
    let (definitions, ours) = (session.definitions()?, session.parameters()?);
    let comparison = Comparison::new(session, &ours, &definitions);
    // Given both, Nektar++ steps until it has passed both, and fails if NumSteps is the later.
    let has_end = session.time_settings()?.final_time.is_some();
    let time = ["Time", "TimeStep", "CFL", "FinTime"].into_iter().chain((!has_end).then_some("NumSteps"));
    for name in time.chain(settings.iter().copied()) {
        comparison.warn(name, ours.get(name), comparison.in_solvers.get(&fold_case(name)).copied());
    }
    for source in expressions {
        let names = names_in(&source.text).unwrap_or_default();
        for name in names.into_iter().filter(|name| !["x", "y", "z", "t"].contains(name)) {
            comparison.warn(name, ours.value_in_expression(name), comparison.in_expression(name));
        }
    }
    for source in definitions.iter().map(|(_, source)| source).chain(expressions) {
        if let Some(function) = half_constant_call(&source.text) {
            let message = format!(
                "Nektar++ loses an argument of `{function}` if that alone is a plain number; \
                 make the number a parameter for both programs to agree"
            );
            session.warn(&source.location, message);
        }
    }
    Ok(())
}

impl<'a> Comparison<'a> {
    fn new(session: &'a Session, ours: &'a Parameters, definitions: &'a [(String, Source)]) -> Self {
        let mut this = Self { session, ours, in_expressions: HashMap::new(), in_solvers: HashMap::new() };
        let overrides: HashMap<_, _> = session
            .parameter_overrides
            .iter()
            .map(|(name, source)| (fold_case(name), Cause::Override(name, &source.location)))
            .collect();
        for (name, source) in definitions {
            let Some(mut value) = this.evaluate(&source.text) else { continue };
            if let Some(&cause) = overrides.get(&fold_case(name))
                && differ(ours.value_in_expression(name), value.number)
            {
                value.cause = Some(cause);
            }
            this.in_expressions.insert(name, value);
            this.in_solvers.insert(fold_case(name), value);
        }
        for (name, source) in &session.parameter_overrides {
            match leading_number(&source.text) {
                Some(number) => this
                    .in_solvers
                    .insert(fold_case(name), Value { number, cause: Some(Cause::Formula(source)) }),
                None => this.in_solvers.remove(&fold_case(name)),
            };
        }
        this
    }

    /// The value of a definition, or `None` if Nektar++ would stop at it.
    fn evaluate(&self, text: &'a str) -> Option<Value<'a>> {
        let mut compiler = Compiler::new();
        let mut bound = HashMap::new();
        let mut cause = None;
        for name in names_in(text).ok()? {
            let value = self.in_expression(name)?;
            bound.insert(name, compiler.number(value.number));
            cause = cause.or(value.cause);
        }
        let expr = compiler.parse_with(text, |name| bound.get(name).copied()).ok()?;
        Some(Value { number: compiler.value(expr)?, cause })
    }

    fn in_expression(&self, name: &'a str) -> Option<Value<'a>> {
        if !is_builtin(name) {
            return self.in_expressions.get(name).copied();
        }
        let mut compiler = Compiler::new();
        let expr = compiler.parse(name).ok()?;
        let number = compiler.value(expr)?;
        let is_hidden =
            self.ours.spelling(name) == Some(name) && differ(self.ours.value_in_expression(name), number);
        Some(Value { number, cause: is_hidden.then_some(Cause::Constant(name)) })
    }

    fn warn(&self, name: &str, ours: Option<f64>, theirs: Option<Value>) {
        let (Some(here), Some(Value { number, cause: Some(cause) })) = (ours, theirs) else { return };
        if !differ(ours, number) {
            return;
        }
        let fallback = self.session.location();
        let (location, reason) = match cause {
            Cause::Override(overridden, location) => {
                let overridden = excerpt(overridden);
                (location, format!("whose expressions and other parameters keep the file's `{overridden}`"))
            }
            Cause::Formula(source) => (
                &source.location,
                format!("which reads only the first number of `{}`", excerpt(&source.text)),
            ),
            Cause::Constant(constant) => {
                let location = self.ours.location(constant).unwrap_or(&fallback);
                (location, format!("where the constant `{constant}` hides the parameter of that name"))
            }
        };
        self.session.warn(
            location,
            format!("`{}` is {here:?} here, but {number:?} in Nektar++, {reason}", excerpt(name)),
        );
    }
}

fn differ(ours: Option<f64>, theirs: f64) -> bool {
    ours.is_some_and(|ours| (ours - theirs).abs() > TOLERANCE * ours.abs().min(theirs.abs()))
}

/// The number at the start of `text`, as C's `strtod` reads it.
fn leading_number(text: &str) -> Option<f64> {
    /// More characters than a double needs. It bounds the number of prefixes that are tried.
    const MAX_LENGTH: usize = 64;
    let text = text.trim_start();
    (1..=MAX_LENGTH).rev().find_map(|length| text.get(..length)?.parse().ok())
}
