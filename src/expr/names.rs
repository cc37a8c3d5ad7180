//! What a name in an expression refers to.

use std::collections::HashMap;
use std::f64::consts;

use super::error::ExprErrorKind as Kind;
use super::graph::Expr;
use crate::text::{excerpt, nearest};

/// Nektar++'s constants.
const CONSTANTS: [(&str, f64); 17] = [
    ("MEANINGLESS", 0.0),
    ("E", consts::E),
    ("LOG2E", consts::LOG2_E),
    ("LOG10E", consts::LOG10_E),
    ("LN2", consts::LN_2),
    ("LN10", consts::LN_10),
    ("PI", consts::PI),
    ("PI_2", consts::FRAC_PI_2),
    ("PI_4", consts::FRAC_PI_4),
    ("1_PI", consts::FRAC_1_PI),
    ("2_PI", consts::FRAC_2_PI),
    ("2_SQRTPI", consts::FRAC_2_SQRT_PI),
    ("SQRT2", consts::SQRT_2),
    ("SQRT1_2", consts::FRAC_1_SQRT_2),
    ("GAMMA", 0.577_215_664_901_532_9),
    ("DEG", 57.295_779_513_082_32),
    ("PHI", 1.618_033_988_749_895),
];

/// These, and the variable `t`, match only as spelt. `gamma`, `phi`, `e` or `T` is far more often a
/// parameter that was left undefined than a constant or the time.
const EXACT_ONLY: [&str; 4] = ["E", "GAMMA", "DEG", "PHI"];

/// A key that is equal for names that differ only in letter case.
pub(crate) fn fold_case(name: &str) -> String {
    name.to_lowercase()
}

/// Whether a built-in constant has exactly this name.
pub(crate) fn is_builtin(name: &str) -> bool {
    CONSTANTS.iter().any(|constant| constant.0 == name)
}

/// What a name refers to.
#[derive(Clone, Copy, Debug)]
pub(super) enum Binding {
    Defined(Expr),
    Builtin(f64),
}

/// The variables and parameters in scope.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    /// Each spelling's value, and whether it is a variable.
    exact: HashMap<String, (Expr, bool)>,
    any_case: HashMap<String, Spellings>,
}

#[derive(Clone, Debug, Default)]
struct Spellings {
    /// The first two spellings that are variables; a third adds nothing to the ambiguity.
    variables: Vec<String>,
    /// The last spelling that was defined as a parameter.
    parameter: Option<String>,
}

impl Names {
    pub(super) fn insert(&mut self, name: &str, value: Expr, is_variable: bool) {
        if !is_variable && matches!(self.exact.get(name), Some((_, true))) {
            return;
        }
        self.exact.insert(name.to_owned(), (value, is_variable));
        let spellings = self.any_case.entry(fold_case(name)).or_default();
        spellings.variables.retain(|other| other != name);
        if !is_variable {
            spellings.parameter = Some(name.to_owned());
        } else if spellings.variables.len() < 2 && name != "t" {
            spellings.variables.push(name.to_owned());
        }
    }

    /// Looks for an exact match and then for one in any case. Each time, a defined name hides a built-in one.
    pub(super) fn resolve(&self, name: &str) -> Result<Binding, Kind> {
        if let Some(&(value, _)) = self.exact.get(name) {
            return Ok(Binding::Defined(value));
        }
        if let Some(&(_, value)) = CONSTANTS.iter().find(|constant| constant.0 == name) {
            return Ok(Binding::Builtin(value));
        }
        if let Some(Spellings { variables, parameter }) = self.any_case.get(&fold_case(name)) {
            let mut matches = variables.iter().chain(parameter.iter().filter(|&p| !variables.contains(p)));
            match (matches.next(), matches.next()) {
                (Some(only), None) => return Ok(Binding::Defined(self.exact[only].0)),
                (Some(one), Some(other)) => {
                    let [name, one, other] = [name, one, other].map(excerpt);
                    return Err(Kind::Ambiguous(format!("`{name}` could be `{one}` or `{other}`")));
                }
                _ => {}
            }
        }
        let builtin = CONSTANTS.iter().find(|c| c.0.eq_ignore_ascii_case(name) && !EXACT_ONLY.contains(&c.0));
        builtin.map(|&(_, value)| Binding::Builtin(value)).ok_or_else(|| {
            let known = self.exact.keys().map(String::as_str).chain(CONSTANTS.map(|c| c.0));
            Kind::UnknownName { name: excerpt(name), nearest: nearest(name, known) }
        })
    }
}
