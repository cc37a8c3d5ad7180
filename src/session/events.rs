//! `<EVENTS>`: event functions, and what happens at their zeros.

use std::collections::HashSet;

use super::time::is_time_setting;
use super::variables::Variables;
use super::{Element, Parameters, Result, Session, Source};
use crate::drive::Direction;
use crate::text::excerpt;

/// An `<EVENT>` of a session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// The event function. The event happens where it crosses zero.
    pub when: Source,
    /// The crossings that count.
    pub direction: Direction,
    /// Whether the run ends there.
    pub stop: bool,
    /// Whether it fires if it is due at the start, where `ATSTART` says so.
    pub at_start: Option<bool>,
    /// Whether it fires when a jump carries its function across zero, where `ONJUMP` says so.
    pub on_jump: Option<bool>,
    /// The index in `<VARIABLES>` and the new value of each variable that is set. All values are evaluated first.
    pub assignments: Vec<(usize, Source)>,
    /// The name, as `<PARAMETERS>` spells it, and the new value of each parameter that is set, evaluated likewise.
    pub parameters: Vec<(String, Source)>,
}

impl Session {
    /// Reads `<EVENTS>`.
    pub fn events(&self) -> Result<Vec<Event>> {
        let Some(list) = self.condition("EVENTS")? else { return Ok(Vec::new()) };
        self.warn_of_text(list);
        let (variables, parameters) = (self.variable_table()?, self.parameters()?);
        list.entries()?.map(|element| self.read_event(element, &variables, &parameters)).collect()
    }

    fn read_event(&self, element: Element, variables: &Variables, parameters: &Parameters) -> Result<Event> {
        const DIRECTIONS: [(&str, Direction); 3] =
            [("rising", Direction::Rising), ("falling", Direction::Falling), ("both", Direction::Both)];
        const BOOLEANS: [(&str, bool); 4] = [("true", true), ("false", false), ("1", true), ("0", false)];
        element.expect(&["EVENT"])?;
        element.allow_attributes(&["WHEN", "DIRECTION", "STOP", "ATSTART", "ONJUMP"])?;
        self.warn_of_text(element);
        let (mut assignments, mut parameter_values) = (Vec::new(), Vec::new());
        let mut assigned = HashSet::new();
        for child in element.entries()? {
            child.expect(&["E"])?;
            child.allow_attributes(&["VAR", "VALUE"])?;
            child.only_text()?;
            let name = child.required("VAR")?;
            // The name resolves as in an expression: an exact spelling wins, and then a variable over a parameter.
            let parameter = parameters.spelling(&name);
            let variable =
                variables.find(&name).filter(|&row| variables.names[row] == name || parameter != Some(&name));
            let value = child.expression("VALUE")?;
            self.warn_of_chained_comparison(&value.text, &value.location);
            let target = match (variable, parameter) {
                (Some(row), _) => {
                    assignments.push((row, value));
                    &variables.names[row]
                }
                (None, Some(parameter)) if is_time_setting(parameter) => {
                    return Err(child.error(format!("an event cannot set {parameter}, which steers the run")));
                }
                (None, Some(parameter)) => {
                    parameter_values.push((parameter.to_owned(), value));
                    parameter
                }
                (None, None) => {
                    let known = variables.names.iter().map(String::as_str);
                    let known = known.chain(parameters.iter().map(|(name, _)| name));
                    return Err(child.location().unknown("variable", &name, known));
                }
            };
            if !assigned.insert(target) {
                return Err(child.error(format!("the event sets `{}` twice", excerpt(&name))));
            }
        }
        let when = element.expression("WHEN")?;
        self.warn_of_chained_comparison(&when.text, &when.location);
        let rule = |name| element.attribute(name).map(|_| choice(element, name, &BOOLEANS)).transpose();
        Ok(Event {
            when,
            direction: choice(element, "DIRECTION", &DIRECTIONS)?,
            stop: choice(element, "STOP", &BOOLEANS)?,
            at_start: rule("ATSTART")?,
            on_jump: rule("ONJUMP")?,
            assignments,
            parameters: parameter_values,
        })
    }
}

/// The value in `choices` that an attribute names, or the default if the attribute is absent.
fn choice<T: Copy + Default>(element: Element, attribute: &str, choices: &[(&str, T)]) -> Result<T> {
    let Some(word) = element.attribute(attribute) else { return Ok(T::default()) };
    if let Some(&(_, value)) = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&word)) {
        return Ok(value);
    }
    let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
    Err(element.location().unknown(&format!("{attribute} (expected {})", names.join(", ")), &word, names))
}
