//! Names in a session: matching them in any case, and pointing out those that nothing reads.

use super::Result;
use crate::session::{Element as Xml, Location, Session};
use crate::text::{did_you_mean, excerpt, nearest};

const FUNCTIONS: [&str; 3] = ["AdvectionVelocity", "ExactSolution", "InitialConditions"];
/// The most unused names that are checked at once. It bounds the time for edit distances on a file of stray names.
const MAX_WARNINGS: usize = 100;

/// Whether `word` is one of `words` in any letter case.
pub(super) fn is_one_of(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// The index of the variable spelt `name`, or else of the only one that matches in any letter case.
pub(super) fn variable(variables: &[String], name: &str) -> Option<usize> {
    variables.iter().position(|own| own == name).or_else(|| {
        let name = name.to_lowercase();
        let mut alike = (0..variables.len()).filter(|&k| variables[k].to_lowercase() == name);
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// Warns of each of the `found` names that is not `known` in any case. `what` says what it names.
fn warn_unused<'a>(
    session: &Session,
    what: &str,
    found: impl Iterator<Item = (&'a str, Location)>,
    known: &[&str],
) {
    for (name, at) in found.filter(|(name, _)| !is_one_of(name, known)).take(MAX_WARNINGS) {
        let hint = did_you_mean(&nearest(name, known));
        session.warn(&at, format!("the {what} `{}` is not used{hint}", excerpt(name)));
    }
}

pub(super) fn warn_of_other_tags(session: &Session, parent: Xml<'_>, known: &[&str]) {
    warn_unused(session, "tag", parent.children().map(|child| (child.name(), child.location())), known);
}

pub(super) fn warn_of_other_attributes(session: &Session, element: Xml<'_>, known: &[&str]) {
    let found = element.attributes().map(|(name, _)| (name, element.location()));
    warn_unused(session, "attribute", found, known);
}

/// Warns of unused functions: a misspelt `InitialConditions`, or a force that `<FORCING>` omits, is taken as zero.
pub(super) fn warn_of_other_functions(session: &Session) -> Result<()> {
    let forces = session.section("FORCING")?.into_iter().flat_map(Xml::children).flat_map(Xml::children);
    let forces: Vec<_> = forces.map(Xml::text).collect();
    let known: Vec<&str> = FUNCTIONS.into_iter().chain(forces.iter().map(AsRef::as_ref)).collect();
    let names = session.function_names()?;
    warn_unused(session, "function", names.iter().map(|(name, at)| (name.as_str(), at.clone())), &known);
    Ok(())
}
