//! Reading the entries of `<PARAMETERS>`.

use std::collections::HashSet;

use super::{Element, Result, Session, Source};
use crate::expr::{is_builtin, is_name, names_in};
use crate::text::excerpt;

/// The most text in all definitions together. It bounds the time to parse them.
const MAX_BYTES: usize = 4 << 20;

impl Session {
    /// Each name in `<PARAMETERS>` with its expression, in order and without the overrides.
    pub(super) fn definitions(&self) -> Result<Vec<(String, Source)>> {
        let Some(list) = self.condition("PARAMETERS")? else { return Ok(Vec::new()) };
        self.warn_of_text(list);
        let mut definitions = Vec::new();
        let mut defined = HashSet::new();
        let mut follows_p = false;
        let mut bytes = 0;
        for element in list.entries()? {
            let location = element.location();
            bytes += element.text().len();
            element.limit("bytes of parameter definitions", bytes, MAX_BYTES)?;
            follows_p |= element.is("P");
            if !element.is("P") {
                // After the first <P>, Nektar++ reads any tag. One that it would stop at is a mere note.
                if !(follows_p && is_definition(element, &defined)) {
                    self.warn_of_other_item(list, "P", element);
                    continue;
                }
                self.warn(&location, format!("{element} is read as a <P>, as it is in Nektar++"));
            }
            let mut line = element.only_text()?.into_owned();
            if let Some(before) = definition_before_comment(element) {
                let message = format!("`{}` ends at the comment, as it does in Nektar++", excerpt(&before));
                self.warn(&location, message);
                line = before;
            }
            if line.is_empty() && element.attributes().next().is_none() {
                continue;
            }
            let Some((name, value)) = split(&line) else {
                let reason = format!("expected `name = value` in <P>, found `{}`", excerpt(&line));
                return Err(element.error(reason));
            };
            if !is_name(name) {
                self.warn(&location, format!("`{}` is not a name, so nothing uses it", excerpt(name)));
            }
            defined.insert(name.to_owned());
            definitions.push((name.to_owned(), Source { text: value.to_owned(), location }));
        }
        Ok(definitions)
    }
}

/// The two sides of `name = value`.
fn split(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once('=').filter(|(name, _)| !name.is_empty())?;
    Some((name.trim(), value.trim()))
}

/// The text before a comment, if that is a whole definition and more text follows.
fn definition_before_comment(element: Element) -> Option<String> {
    element.text_before_comment().filter(|text| split(text).is_some_and(|(_, value)| names_in(value).is_ok()))
}

/// Whether the element gives a name a value in terms of the names that are `defined` so far.
fn is_definition(element: Element, defined: &HashSet<String>) -> bool {
    let Ok(text) = element.only_text() else { return false };
    let line = definition_before_comment(element).unwrap_or_else(|| text.into_owned());
    let Some((name, value)) = split(&line) else { return false };
    let is_known = |name: &&str| is_builtin(name) || defined.contains(*name);
    is_name(name) && names_in(value).is_ok_and(|names| names.iter().all(is_known))
}
