//! `<SOLVERINFO>`: named settings whose values are text.

use std::collections::HashMap;

use super::{Location, Result, Session};
use crate::expr::fold_case;

/// One property of `<SOLVERINFO>`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Property {
    /// The name, as it is spelt.
    pub name: String,
    /// The value, without white space around it.
    pub value: String,
    /// Where it was set.
    pub location: Location,
}

/// The properties of a session. A name matches in any case, and its last definition counts.
#[derive(Clone, Debug, Default)]
pub struct SolverInfo {
    properties: Vec<Property>,
    index: HashMap<String, usize>,
}

impl Session {
    /// Sets a property, as `-I PROPERTY=VALUE` does.
    pub fn set_property(&mut self, name: &str, value: &str) -> Result<()> {
        let (name, value) = (name.trim().to_owned(), value.trim().to_owned());
        let location = Location::of_override(&name);
        if name.is_empty() || value.is_empty() {
            return Err(location.error("a property needs a name and a value"));
        }
        self.property_overrides.push(Property { name, value, location });
        Ok(())
    }

    /// Reads `<SOLVERINFO>` with the overrides.
    pub fn solver_info(&self) -> Result<SolverInfo> {
        let mut info = SolverInfo::default();
        for element in self.items("SOLVERINFO", "I")? {
            // An `<I>` that lacks its closing `/` would contain the properties after it, and hide them.
            element.only_text()?;
            let (name, value) = (element.required("PROPERTY")?, element.required("VALUE")?);
            element.check_name(&name)?;
            info.set(Property { name: name.into(), value: value.into(), location: element.location() });
        }
        for property in &self.property_overrides {
            info.set(property.clone());
        }
        Ok(info)
    }
}

impl SolverInfo {
    /// A property's value.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.property(name).map(|property| property.value.as_str())
    }

    /// A property, with the place where it was set.
    pub fn property(&self, name: &str) -> Option<&Property> {
        self.index.get(&fold_case(name)).map(|&index| &self.properties[index])
    }

    /// Each property once, in the order and spelling of its first definition.
    pub fn iter(&self) -> impl Iterator<Item = &Property> {
        self.properties.iter()
    }

    fn set(&mut self, property: Property) {
        let index = *self.index.entry(fold_case(&property.name)).or_insert(self.properties.len());
        match self.properties.get_mut(index) {
            Some(old) => (old.value, old.location) = (property.value, property.location),
            None => self.properties.push(property),
        }
    }
}
