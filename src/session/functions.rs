//! `<FUNCTION>`: an expression for each variable.

use std::collections::HashMap;

use super::variables::Variables;
use super::{Element, Location, Result, Session, SessionError, Source};
use crate::expr::fold_case;
use crate::text::excerpt;

/// The most functions in a session, and the most names in one function. It bounds the memory of their tables.
const MAX_NAMES: usize = 100_000;

/// A `<FUNCTION>` of a session.
#[derive(Clone, Debug)]
pub struct Function {
    name: String,
    location: Location,
    entries: Vec<Entry>,
    /// Each name in a VAR, in order, with the index of its entry.
    names: Vec<(String, usize)>,
    /// The indices of the entries for each name.
    by_name: HashMap<Key, Vec<usize>>,
    declared: Variables,
}

/// How a name in VAR is matched. Declared variables such as u and U stay distinct; other names match in any case.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Key {
    /// An index in `<VARIABLES>`.
    Declared(usize),
    Exact(String),
    AnyCase(String),
}

#[derive(Clone, Debug)]
struct Entry {
    /// The VALUE of an `<E>`, or the FILE of an `<F>`.
    source: Source,
    is_file: bool,
    domain: Option<String>,
    extra_variables: Vec<String>,
}

impl Session {
    /// The names of the functions as they are spelt, each with its location. Their content is not checked.
    pub fn function_names(&self) -> Result<Vec<(String, Location)>> {
        let named = |element: Element| Ok((element.required("NAME")?.into_owned(), element.location()));
        self.function_elements()?.into_iter().map(named).collect()
    }

    /// The function with this name in any case. Of several, the last counts.
    pub fn function(&self, name: &str) -> Result<Option<Function>> {
        let key = fold_case(name);
        let mut found = None;
        for element in self.function_elements()? {
            if fold_case(&element.required("NAME")?) == key && found.replace(element).is_some() {
                self.warn(&element.location(), format!("this function {name} replaces an earlier one"));
            }
        }
        found.map(|element| self.read_function(element)).transpose()
    }

    fn function_elements(&self) -> Result<Vec<Element<'_>>> {
        let Some(conditions) = self.conditions("FUNCTION")? else { return Ok(Vec::new()) };
        let functions: Vec<_> = conditions.children_named("FUNCTION").take(MAX_NAMES + 1).collect();
        conditions.limit("functions", functions.len(), MAX_NAMES).map(|()| functions)
    }

    fn read_function(&self, element: Element) -> Result<Function> {
        let list = self.open(element)?;
        self.warn_of_text(list);
        let mut function = Function {
            name: element.required("NAME")?.into_owned(),
            location: element.location(),
            entries: Vec::new(),
            names: Vec::new(),
            by_name: HashMap::new(),
            declared: self.variable_table()?,
        };
        let is_separator = |c: char| c == ',' || c.is_whitespace();
        let mut count = 0;
        for child in list.entries()? {
            child.expect(&["E", "F"])?;
            child.only_text()?;
            let is_file = child.is("F");
            if !is_file {
                // A misspelt VAR would otherwise apply the entry to every variable.
                match child.allow_attributes(&["VAR", "VALUE", "DOMAIN", "EVARS"]) {
                    Err(error) if child.attribute("VAR").is_none() => return Err(error),
                    Err(error) => self.warn(error.location(), error.kind()),
                    Ok(()) => {}
                }
            }
            let mut words = |text: &str| -> Result<Vec<String>> {
                let mut words = Vec::new();
                for word in text.split(is_separator).filter(|word| !word.is_empty()) {
                    count += 1;
                    child.limit("names in a function", count, MAX_NAMES)?;
                    child.check_name(word)?;
                    words.push(word.to_owned());
                }
                Ok(words)
            };
            let names = words(&child.attribute("VAR").unwrap_or("*".into()))?;
            if names.is_empty() {
                return Err(child.error(format!("the VAR of {child} names no variable")));
            }
            for name in names {
                for key in function.keys(&name) {
                    function.by_name.entry(key).or_default().push(function.entries.len());
                }
                function.names.push((name, function.entries.len()));
            }
            let source = child.expression(if is_file { "FILE" } else { "VALUE" })?;
            self.warn_of_chained_comparison(&source.text, &source.location);
            function.entries.push(Entry {
                source,
                is_file,
                domain: child.attribute("DOMAIN").filter(|domain| domain != "0").map(Into::into),
                extra_variables: words(&child.attribute("EVARS").unwrap_or_default())?,
            });
        }
        Ok(function)
    }
}

impl Function {
    /// The name, as it is spelt.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the function starts.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// The names in the VAR attributes, in order; `*` stands for all the others.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|(name, _)| name.as_str())
    }

    /// The expression for a variable: its own, or that for `*`.
    ///
    /// It is an error if the variable has two, or if its values come from a file or depend on the DOMAIN.
    pub fn expression(&self, variable: &str) -> Result<Option<&Source>> {
        Ok(self.entry(variable)?.map(|entry| &entry.source))
    }

    /// The EVARS of a variable's expression: the unknowns that it may use beside x, y, z and t.
    pub fn extra_variables(&self, variable: &str) -> Result<&[String]> {
        Ok(self.entry(variable)?.map_or(&[], |entry| &entry.extra_variables))
    }

    /// The [`expression`](Self::expression) for each of `<VARIABLES>`. A VAR that names none is an error.
    pub fn per_variable(&self) -> Result<Vec<Option<&Source>>> {
        let mut seen = vec![false; self.declared.names.len()];
        for (name, entry) in self.names.iter().filter(|(name, _)| name != "*") {
            let entry = &self.entries[*entry];
            self.check_supported(name, entry)?;
            let variable = self.declared.require(name, &entry.source.location)?;
            if seen[variable] {
                return Err(self.error(name, entry, "is given twice"));
            }
            seen[variable] = true;
        }
        self.declared.names.iter().map(|name| self.expression(name)).collect()
    }

    /// The keys under which a name is found, the closest match first.
    fn keys(&self, name: &str) -> [Key; 2] {
        let loose = self.declared.find(name).map_or_else(|| Key::AnyCase(fold_case(name)), Key::Declared);
        [Key::Exact(name.to_owned()), loose]
    }

    fn entry(&self, variable: &str) -> Result<Option<&Entry>> {
        let mut keys = self.keys(variable).into_iter().chain([Key::Exact("*".to_owned())]);
        let Some(found) = keys.find_map(|key| self.by_name.get(&key)) else { return Ok(None) };
        for &index in found {
            self.check_supported(variable, &self.entries[index])?;
        }
        match found.get(1) {
            Some(&second) => Err(self.error(variable, &self.entries[second], "is given twice")),
            None => Ok(Some(&self.entries[found[0]])),
        }
    }

    fn check_supported(&self, variable: &str, entry: &Entry) -> Result<()> {
        let reason = if entry.is_file {
            format!("is read from the file `{}`, which is not supported", excerpt(&entry.source.text))
        } else if let Some(domain) = &entry.domain {
            format!("is for DOMAIN {}; only 0 is supported", excerpt(domain))
        } else {
            return Ok(());
        };
        Err(self.error(variable, entry, &reason))
    }

    fn error(&self, variable: &str, entry: &Entry, reason: &str) -> SessionError {
        entry.source.location.error(format!("{} of `{}` {reason}", excerpt(&self.name), excerpt(variable)))
    }
}
