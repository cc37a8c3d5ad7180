//! Names in a session: matching them in any case, and pointing out those that nothing reads.

use super::Result;
use crate::session::{Element as Xml, Function, Location, Session};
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

/// The children of `list` that have the `tag`. As in Nektar++, any other tag switches an entry off.
pub(super) fn entries<'a>(session: &Session, list: Option<Xml<'a>>, tag: &str) -> Vec<Xml<'a>> {
    let Some(list) = list else { return Vec::new() };
    for other in list.children().filter(|child| !child.is(tag)).take(MAX_WARNINGS) {
        session.warn_of_other_item(list, tag, other);
    }
    list.children_named(tag).collect()
}

/// Warns of each entry of a function that is for none of the `known` names, or for one in another letter case.
pub(super) fn warn_of_other_entries(session: &Session, function: &Function, known: &[String]) {
    let others = function.variables().filter(|name| *name != "*" && !known.iter().any(|own| own == name));
    for name in others.take(MAX_WARNINGS) {
        let entry = format!("the entry of {} for `{}`", excerpt(function.name()), excerpt(name));
        let meant = variable(known, name).map(|index| &known[index]);
        let message = match meant.filter(|&meant| function.variables().all(|given| given != meant)) {
            Some(meant) => format!("{entry} is taken for `{}`, but Nektar++ ignores it", excerpt(meant)),
            None => {
                let hint = did_you_mean(&nearest(name, known));
                format!("{entry} is not used, since there is no such variable{hint}")
            }
        };
        session.warn(function.location(), message);
    }
}

/// Warns of unused functions: a misspelt `InitialConditions`, or a force that `<FORCING>` omits, is taken as zero.
pub(super) fn warn_of_other_functions(session: &Session) -> Result<()> {
    let forces = entries(session, session.section("FORCING")?, "FORCE").into_iter().flat_map(Xml::children);
    let forces: Vec<_> = forces.map(Xml::text).collect();
    let known: Vec<&str> = FUNCTIONS.into_iter().chain(forces.iter().map(AsRef::as_ref)).collect();
    let names = session.function_names()?;
    warn_unused(session, "function", names.iter().map(|(name, at)| (name.as_str(), at.clone())), &known);
    Ok(())
}
