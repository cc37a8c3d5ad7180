//! `<VARIABLES>`: the names of the unknowns.

use std::collections::HashMap;

use super::{Location, Result, Session};
use crate::expr::fold_case;
use crate::text::excerpt;

impl Session {
    /// The names in `<VARIABLES>`, in order. Names that differ only in letter case are different variables.
    pub fn variables(&self) -> Result<Vec<String>> {
        Ok(self.variable_table()?.names)
    }

    pub(super) fn variable_table(&self) -> Result<Variables> {
        let mut table = Variables::default();
        for (position, element) in self.items("VARIABLES", "V")?.into_iter().enumerate() {
            let name = element.only_text()?;
            element.check_name(&name)?;
            if let Some(id) = element.attribute("ID").filter(|id| id.parse() != Ok(position)) {
                let reason =
                    format!("variable IDs count from 0: expected {position}, found `{}`", excerpt(&id));
                return Err(element.error(reason));
            }
            if name.split_whitespace().count() != 1 {
                return Err(element.error(format!("expected one name in <V>, found `{}`", excerpt(&name))));
            }
            if table.exact.insert(name.to_string(), position).is_some() {
                return Err(element.error(format!("the variable `{}` is declared twice", excerpt(&name))));
            }
            table.any_case.entry(fold_case(&name)).and_modify(|only| *only = None).or_insert(Some(position));
            table.names.push(name.into_owned());
        }
        Ok(table)
    }
}

/// The variables, with their positions by name.
#[derive(Clone, Debug, Default)]
pub(super) struct Variables {
    pub(super) names: Vec<String>,
    exact: HashMap<String, usize>,
    /// `None` where several variables differ only in case.
    any_case: HashMap<String, Option<usize>>,
}

impl Variables {
    /// The index of the variable spelt `name`, or else of the only one that matches in any letter case.
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| *self.any_case.get(&fold_case(name))?)
    }

    pub(super) fn require(&self, name: &str, location: &Location) -> Result<usize> {
        self.find(name).ok_or_else(|| location.unknown("variable", name, &self.names))
    }
}
