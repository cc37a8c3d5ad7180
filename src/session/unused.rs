//! Warnings of what is written in a session and has no effect, or not the one that its author meant.

use std::collections::HashSet;

use super::files::misplacement;
use super::time::{is_time_setting, settings_like};
use super::{Element, Location, Result, Session, Source};
use crate::expr::{has_chained_comparison, names_in};
use crate::text::{did_you_mean, excerpt, nearest};

/// The most names that are checked. It bounds the time for edit distances on a file of stray names.
const MAX_CHECKED: usize = 100;

impl Session {
    /// Warns if the expression has a chain such as `1 < t < 2`, which does not test for an interval.
    pub fn warn_of_chained_comparison(&self, text: &str, location: &Location) {
        if has_chained_comparison(text) {
            let message = format!(
                "`{}` has a chained comparison: `a < b < c` compares the 0 or 1 of `a < b` with `c`; \
                 write `(a < b) && (b < c)`",
                excerpt(text)
            );
            self.warn(location, message);
        }
    }

    /// Warns of each section that holds anything, but for `<CONDITIONS>` and those of its children that are `read`.
    /// A section that is named like one of the `functions` is taken to be meant as that.
    pub fn warn_of_unread_sections(&self, read: &[&str], functions: &[&str]) -> Result<()> {
        for parent in self.roots().chain(self.conditions("FUNCTION")?) {
            let here = if parent.is("NEKTAR") { &["CONDITIONS"] } else { read };
            for section in parent.children().filter(|child| !child.is_any(here)).take(MAX_CHECKED) {
                // A misplaced section was reported when the file was read.
                if is_blank(section) || misplacement(parent, section).is_some() {
                    continue;
                }
                let function = nearest(section.name(), functions).into_iter().next();
                let tag = function.map(|name| format!("FUNCTION NAME=\"{name}\""));
                let tag = tag.or_else(|| nearest(section.name(), read).into_iter().next());
                let hint = tag.map_or(String::new(), |tag| format!("; did you mean <{tag}>?"));
                self.warn(&section.location(), format!("{section} is ignored, since nothing reads it{hint}"));
            }
        }
        Ok(())
    }

    /// Warns of each parameter of the files that is neither a time setting nor one of the solver's own `settings`, and
    /// that no other parameter, event, list of times or one of the `expressions` names.
    pub fn warn_of_unread_parameters(&self, expressions: &[&Source], settings: &[&str]) -> Result<()> {
        let (parameters, variables, events) = (self.parameters()?, self.variables()?, self.events()?);
        let times = [self.time_expressions("STOPTIMES")?, self.time_expressions("OUTPUTTIMES")?].concat();
        let mut sources = expressions.to_vec();
        let mut names = Vec::new();
        for event in &events {
            sources.push(&event.when);
            sources.extend(event.assignments.iter().map(|(_, value)| value));
            sources.extend(event.parameters.iter().map(|(_, value)| value));
            names.extend(event.parameters.iter().map(|(name, _)| name.as_str()));
        }
        // A variable hides the parameter of its name, except in a list of times.
        let hidden: HashSet<&str> = variables.iter().map(String::as_str).chain(["t"]).collect();
        let named_in = |source| names_in(Source::text(source)).unwrap_or_default();
        names.extend(sources.into_iter().flat_map(named_in).filter(|name| !hidden.contains(name)));
        names.extend(times.iter().flat_map(named_in));

        let is_setting =
            |name: &str| is_time_setting(name) || settings.iter().any(|s| s.eq_ignore_ascii_case(name));
        let unread = parameters.unread(&names).into_iter().filter(|(name, _)| !is_setting(name));
        // A name that only an override gives, and one that is a letter from a setting, have had their warnings.
        let unread =
            unread.filter(|(name, at)| at.line().is_some() && parameters.misspelt_setting(name).is_none());
        for (name, location) in unread.take(MAX_CHECKED) {
            let hint = if hidden.contains(name) {
                format!("; in an expression `{}` is the variable", excerpt(name))
            } else {
                did_you_mean(&settings_like(name))
            };
            self.warn(location, format!("nothing reads the parameter `{}`{hint}", excerpt(name)));
        }
        Ok(())
    }
}

fn is_blank(element: Element) -> bool {
    element.is_empty() && element.attributes().next().is_none()
}
