//! The parameters `LowerBound_u` and `UpperBound_u`.

use super::{Result, Session};
use crate::text::excerpt;

const PREFIXES: [&str; 2] = ["LowerBound", "UpperBound"];

/// Which of the [`PREFIXES`] a parameter's name has, and the variable that follows it.
pub(super) fn bounded_variable(name: &str) -> Option<(usize, &str)> {
    let (prefix, variable) = name.split_once('_')?;
    Some((PREFIXES.iter().position(|side| side.eq_ignore_ascii_case(prefix))?, variable))
}

impl Session {
    /// The lower and the upper bound of each variable, infinite where there is none. `None` if no variable has any.
    pub fn bounds(&self) -> Result<Option<[Vec<f64>; 2]>> {
        let parameters = self.parameters()?;
        let bound = |(name, value, location)| Some((bounded_variable(name)?, value, location));
        let given: Vec<_> = parameters.spellings().filter_map(bound).collect();
        if given.is_empty() {
            return Ok(None);
        }
        let (variables, count) = (self.variable_table()?, self.variables()?.len());
        let mut bounds = [vec![f64::NEG_INFINITY; count], vec![f64::INFINITY; count]];
        for &((side, name), value, location) in &given {
            bounds[side][variables.require(name, location)?] = value;
        }
        for ((_, name), _, location) in given {
            let variable = variables.require(name, location)?;
            let (lower, upper, name) = (bounds[0][variable], bounds[1][variable], excerpt(name));
            if lower.partial_cmp(&upper) != Some(std::cmp::Ordering::Less) {
                let reason =
                    format!("LowerBound_{name} is {lower:?}; it must be below the upper bound, {upper:?}");
                return Err(location.error(reason));
            }
        }
        Ok(Some(bounds))
    }
}
