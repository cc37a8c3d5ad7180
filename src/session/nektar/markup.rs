//! XML that is read here, and that Nektar++ passes over without a word.

use crate::session::files::SECTIONS;
use crate::session::{Element, Result, Session};
use crate::text::excerpt;

/// Each parent with the children that Nektar++ can do without, and so skips unless they are in capitals.
const OPTIONAL_CHILDREN: [(&str, &[&str]); 9] = [
    ("NEKTAR", &SECTIONS),
    ("CONDITIONS", &["FUNCTION", "PARAMETERS", "TIMEINTEGRATIONSCHEME"]),
    ("BOUNDARYCONDITIONS", &["REGION"]),
    ("BOUNDARYREGIONS", &["B"]),
    ("FORCE", &["BODYFORCETIMEFCN", "FIELDFORCETIMEFCN"]),
    ("FORCING", &["FORCE"]),
    ("SOLVERINFO", &["I"]),
    ("TIMEINTEGRATIONSCHEME", &["VARIANT", "FREEPARAMETERS"]),
    ("VARIABLES", &["V"]),
];

/// Likewise each element with its attributes.
const OPTIONAL_ATTRIBUTES: [(&str, &[&str]); 2] =
    [("E", &["VAR"]), ("VERTEX", &["XSCALE", "YSCALE", "XMOVE", "YMOVE", "ZROT"])];

pub(super) fn compare(session: &Session) -> Result<()> {
    for (position, root) in session.roots().enumerate().filter(|(_, root)| root.name() == "NEKTAR") {
        for section in root.children() {
            compare_tag(session, root, section);
        }
        if position == 0 {
            compare_repeats(session, root);
        }
    }
    if let Some(vertices) = session.section("GEOMETRY")?.and_then(|geometry| geometry.child("VERTEX")) {
        compare_attributes(session, vertices);
    }
    if let Some(forcing) = session.section("FORCING")? {
        if forcing.is("TIMELEVEL") {
            session.warn(&forcing.location(), "Nektar++ applies no <FORCE> that is inside a <TIMELEVEL>");
        }
        compare_children(session, forcing);
    }
    if let Some(conditions) = session.conditions("FUNCTION")? {
        compare_children(session, conditions);
    }
    Ok(())
}

/// Nektar++ puts its `.opt` file before the others, so the first file is a later one whenever there is such a file.
fn compare_repeats(session: &Session, root: Element) {
    for name in SECTIONS {
        if let Some(last) = root.children_named(name).skip(1).filter(|section| !section.is_void()).last() {
            let message = format!("Nektar++ may read this {last}, which repeats an earlier one in its file");
            session.warn(&last.location(), message);
        }
    }
}

/// Goes down through all that both programs read. The limit on nesting bounds the recursion.
fn compare_children(session: &Session, parent: Element) {
    let mut follows_p = false;
    for child in parent.children() {
        compare_tag(session, parent, child);
        follows_p |= child.name() == "P";
        let is_parameter = parent.is("PARAMETERS");
        if is_parameter && child.is("P") && !follows_p {
            warn_of_case(session, child);
        }
        // A parameter ends at a comment in both programs.
        let is_cut = is_parameter && child.text_before_comment().is_some();
        if child.children().next().is_none() && child.has_divided_text() && !is_cut {
            let message = format!("Nektar++ reads the text of {child} only up to a comment or CDATA");
            session.warn(&child.location(), message);
        }
        if !child.name().contains(char::is_lowercase) {
            compare_attributes(session, child);
            compare_children(session, child);
        }
    }
}

fn compare_tag(session: &Session, parent: Element, child: Element) {
    if is_skipped(&OPTIONAL_CHILDREN, parent, child.name()) {
        warn_of_case(session, child);
    }
}

fn warn_of_case(session: &Session, element: Element) {
    session.warn(&element.location(), format!("Nektar++ ignores {element}, since it is not in capitals"));
}

fn compare_attributes(session: &Session, element: Element) {
    let list = element.attribute("VAR").unwrap_or_default();
    if element.is("E") && list.split(',').any(|name| name.trim().contains(char::is_whitespace)) {
        let message =
            format!("Nektar++ takes `{}` for one name, since only commas divide a VAR there", excerpt(&list));
        session.warn(&element.location(), message);
    }
    for (name, _) in element.attributes().filter(|(name, _)| is_skipped(&OPTIONAL_ATTRIBUTES, element, name))
    {
        let message = format!("Nektar++ ignores `{}`, since it is not in capitals", excerpt(name));
        session.warn(&element.location(), message);
    }
}

/// Whether `name` is one that the table lists for `owner`, but in another letter case.
fn is_skipped(table: &[(&str, &[&str])], owner: Element, name: &str) -> bool {
    let mut listed = table.iter().filter(|(tag, _)| owner.is(tag)).flat_map(|(_, names)| *names);
    listed.any(|&known| known != name && known.eq_ignore_ascii_case(name))
}
