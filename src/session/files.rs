//! Reading and merging the files of a session, and finding their sections.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

use super::xml::Document;
use super::{Element, Location, Property, Result, SessionError, SessionErrorKind as Kind, Source};
use crate::text::{self, TextError};

/// The most text in all the files of a session.
const MAX_BYTES: usize = 256 << 20;
/// The most warnings that one session logs.
const MAX_WARNINGS: usize = 100;
/// The most tags that are listed, or checked for misspellings. It bounds the time on a file of stray tags.
const MAX_STRAY_TAGS: usize = 1000;
/// A tag within this many edits of a section's name is taken for a misspelling of it.
const MAX_EDITS: usize = 2;
/// A tag of this length is far from every section's name, so its edit distance is not computed.
const LONG_TAG: usize = 40;

pub(super) const SCHEME: &str = "TIMEINTEGRATIONSCHEME";
/// The children of `<NEKTAR>`, and of `<CONDITIONS>`, whose spelling and position are checked.
pub(super) const SECTIONS: [&str; 5] = ["CONDITIONS", "EXPANSIONS", "FILTERS", "FORCING", "GEOMETRY"];
const CONDITIONS: [&str; 10] = [
    "BOUNDARYCONDITIONS",
    "BOUNDARYREGIONS",
    "EVENTS",
    "FUNCTION",
    "OUTPUTTIMES",
    "PARAMETERS",
    "SOLVERINFO",
    "STOPTIMES",
    SCHEME,
    "VARIABLES",
];
/// The sections without which no solver runs.
const ESSENTIAL: [&str; 3] = ["CONDITIONS", "EXPANSIONS", "GEOMETRY"];

/// One or more session files, with any overrides. A clone shares the files and has its own overrides.
///
/// [`Session::read`] takes files, and [`str::parse`] a string. Each is a `<NEKTAR>` document or a bare
/// `<TIMEINTEGRATIONSCHEME>` fragment.
#[derive(Clone, Debug)]
pub struct Session {
    documents: Arc<[Document]>,
    pub(super) parameter_overrides: Vec<(String, Source)>,
    pub(super) property_overrides: Vec<Property>,
    /// A section may be read many times; each warning is given once.
    warned: Arc<Mutex<HashSet<String>>>,
}

impl FromStr for Session {
    type Err = SessionError;

    fn from_str(text: &str) -> Result<Self> {
        const ORIGIN: &str = "<string>";
        if text.len() > MAX_BYTES {
            return Err(Location::new(ORIGIN, None).error_from(TextError::TooLarge { limit: MAX_BYTES }));
        }
        Self::new(vec![Document::parse(ORIGIN.into(), text.to_owned())?])
    }
}

impl Session {
    /// Reads and merges files. A later file's top-level element replaces an earlier one's, unless it is empty.
    /// A comment is enough to turn off a section that a run can do without, such as `<FORCING>`.
    pub fn read<P: AsRef<Path>>(paths: impl IntoIterator<Item = P>) -> Result<Self> {
        let mut documents = Vec::new();
        let mut room = MAX_BYTES;
        for path in paths {
            let file: Arc<str> = path.as_ref().display().to_string().into();
            let text = text::read(path.as_ref(), room).map_err(|error| {
                Location::new(file.clone(), None).error_from(match error {
                    TextError::TooLarge { .. } if room < MAX_BYTES => {
                        Kind::Limit { what: "MiB in all the files of a session", limit: MAX_BYTES >> 20 }
                    }
                    other => other.into(),
                })
            })?;
            room -= text.len();
            documents.push(Document::parse(file, text)?);
        }
        Self::new(documents)
    }

    fn new(documents: Vec<Document>) -> Result<Self> {
        if documents.is_empty() {
            return Err(Location::new("session", None).missing("a file to read"));
        }
        let session = Self {
            documents: documents.into(),
            parameter_overrides: Vec::new(),
            property_overrides: Vec::new(),
            warned: Arc::default(),
        };
        session.documents.iter().try_for_each(|document| session.check_layout(document))?;
        Ok(session)
    }

    /// Checks the root, and warns of sections that are misspelt or in the wrong place.
    fn check_layout(&self, document: &Document) -> Result<()> {
        let root = document.root().ok_or_else(|| document.location().missing("<NEKTAR>"))?;
        root.expect(&["NEKTAR", SCHEME])?;
        if let Some(extra) = document.roots().nth(1) {
            if root.is(SCHEME) {
                return Err(extra.error(format!("{extra} stands outside {root}")));
            }
            self.warn(&extra.location(), format!("{extra} and all else after the end of {root} is ignored"));
        }
        if root.is("NEKTAR") {
            self.check_names(root);
            for conditions in root.children_named("CONDITIONS").take(MAX_STRAY_TAGS) {
                self.check_names(conditions);
            }
        }
        Ok(())
    }

    fn check_names(&self, parent: Element) {
        let here = layout(parent).0;
        for child in parent.children().filter(|child| !child.is_any(here)).take(MAX_STRAY_TAGS) {
            if let Some(message) = misplacement(parent, child) {
                self.warn(&child.location(), message);
            }
        }
    }

    /// Where to report that something is missing: the last file with a non-empty `<CONDITIONS>`, or else the last file.
    pub fn location(&self) -> Location {
        let has_conditions = |document: &&Document| {
            let conditions = document.root().and_then(|root| root.child("CONDITIONS"));
            conditions.is_some_and(|conditions| !conditions.is_empty())
        };
        let last = &self.documents[self.documents.len() - 1];
        self.documents.iter().rfind(has_conditions).unwrap_or(last).location()
    }

    /// A top-level element such as `GEOMETRY`, `EXPANSIONS` or `FORCING`, from the last file where it is not empty.
    ///
    /// It is an error if any XML within it is malformed. Of `<TIMELEVEL>` blocks, level 0 is returned. For
    /// the parts of `CONDITIONS`, use [`condition`](Self::condition).
    pub fn section(&self, name: &str) -> Result<Option<Element<'_>>> {
        self.merged(name)?.map(|(_, section)| self.open(section)).transpose()
    }

    /// An element of `<CONDITIONS>` such as `BOUNDARYREGIONS`, checked as by [`section`](Self::section).
    pub fn condition(&self, name: &str) -> Result<Option<Element<'_>>> {
        let Some(conditions) = self.conditions(name)? else { return Ok(None) };
        let Some(section) = self.first(conditions, name)? else { return Ok(None) };
        section.entries().and_then(|_| self.open(section)).map(Some) // `entries` checks the size.
    }

    /// The names of the top-level elements of all files, in capitals. Their content is not checked.
    pub fn section_names(&self) -> Vec<String> {
        let mut seen = HashSet::new();
        let names =
            self.roots().flat_map(Element::children).map(|section| section.name().to_ascii_uppercase());
        names.filter(|name| seen.insert(name.clone())).take(MAX_STRAY_TAGS).collect()
    }

    /// The `<NEKTAR>` element of each file that has one.
    pub(super) fn roots(&self) -> impl Iterator<Item = Element<'_>> {
        self.documents.iter().filter_map(Document::root).filter(|root| root.is("NEKTAR"))
    }

    /// `<CONDITIONS>`. Its XML is checked only for a lost start tag of its child `wanted`.
    pub(super) fn conditions(&self, wanted: &str) -> Result<Option<Element<'_>>> {
        let Some((_, conditions)) = self.merged("CONDITIONS")? else { return Ok(None) };
        conditions.check_no_stray_end_tag(wanted)?;
        Ok(Some(conditions))
    }

    /// `<TIMEINTEGRATIONSCHEME>`: the last file that holds only that, unless a later `<CONDITIONS>` has one.
    pub(super) fn scheme_block(&self) -> Result<Option<Element<'_>>> {
        let roots = self.documents.iter().filter_map(Document::root).enumerate();
        let fragment = roots.filter(|(_, root)| root.is(SCHEME)).last();
        let conditions = self.merged("CONDITIONS")?;
        let Some((position, fragment)) = fragment else { return self.condition(SCHEME) };
        if conditions.is_some_and(|(at, conditions)| at > position && conditions.child(SCHEME).is_some()) {
            return self.condition(SCHEME);
        }
        self.open(fragment).map(Some)
    }

    /// The top-level element `name` and the index of its file: the last that replaces those before it, or else the
    /// first. As in Nektar++, each repeat in a later file counts, but only the first of the first file.
    fn merged(&self, name: &str) -> Result<Option<(usize, Element<'_>)>> {
        let mut found: Option<(usize, Element)> = None;
        for (position, document) in self.documents.iter().enumerate().rev() {
            let Some(root) = document.root().filter(|root| root.is("NEKTAR")) else { continue };
            let sections = match position {
                0 => Vec::from_iter(self.first(root, name)?),
                _ => root.children_named(name).collect(),
            };
            if sections.is_empty() {
                root.check_no_stray_end_tag(name)?;
            }
            sections.iter().try_for_each(|section| section.check_closed())?;
            for (index, &section) in sections.iter().enumerate().rev() {
                if let Some((_, ignored)) = found.replace((position, section)) {
                    self.warn(&ignored.location(), format!("{ignored} is empty, so it replaces nothing"));
                }
                if !replaces(section) {
                    continue;
                }
                if index > 0 {
                    self.warn(
                        &section.location(),
                        format!("{section} is given twice; only this one is read"),
                    );
                }
                return Ok(found);
            }
        }
        Ok(found)
    }

    /// The first child called `name`, which is the one that Nektar++ reads. A second gets a warning or an error.
    fn first<'a>(&self, parent: Element<'a>, name: &str) -> Result<Option<Element<'a>>> {
        let mut all = parent.children_named(name);
        let Some(first) = all.next() else { return Ok(None) };
        if let Some(second) = all.next() {
            if second.is_any(&[SCHEME, "EVENTS"]) {
                first.check_closed()?;
                return Err(second.error(format!("{second} is given twice")));
            }
            self.warn(&second.location(), format!("{second} is given twice; only the first is read"));
        }
        Ok(Some(first))
    }

    /// Checks a section's XML and returns it, or its `<TIMELEVEL VALUE="0">` if it is divided into time levels.
    pub(super) fn open<'a>(&self, section: Element<'a>) -> Result<Element<'a>> {
        section.check()?;
        if section.child("TIMELEVEL").is_none() {
            return Ok(section);
        }
        let is_zero = |level: &Element| level.attribute("VALUE").is_some_and(|value| value.parse() == Ok(0));
        let missing = || section.location().missing(format!("<TIMELEVEL VALUE=\"0\"> in {section}"));
        let level = section.children_named("TIMELEVEL").find(is_zero).ok_or_else(missing)?;
        self.warn(&section.location(), format!("{section} holds <TIMELEVEL> blocks; only level 0 is read"));
        Ok(level)
    }

    /// The `<name>` children of a section of `<CONDITIONS>`. Other children are skipped, with a warning.
    pub(super) fn items(&self, section: &str, name: &str) -> Result<Vec<Element<'_>>> {
        let Some(list) = self.condition(section)? else { return Ok(Vec::new()) };
        self.warn_of_text(list);
        let (items, others): (Vec<_>, Vec<_>) = list.entries()?.partition(|child| child.is(name));
        for other in others {
            self.warn_of_other_item(list, name, other);
        }
        Ok(items)
    }

    /// Warns that `other` is ignored in `list`, whose items have the tag `name`.
    pub fn warn_of_other_item(&self, list: Element, name: &str, other: Element) {
        self.warn(&other.location(), format!("{other} is ignored in {list}, which holds <{name}> elements"));
    }

    pub(super) fn warn_of_text(&self, list: Element) {
        let stray = list.text();
        if stray.contains(char::is_alphanumeric) {
            self.warn(&list.location(), format!("the text `{}` in {list} is ignored", text::excerpt(&stray)));
        }
    }

    /// Logs a warning about the files, unless this session has logged the same one, or 100 others.
    pub fn warn(&self, location: &Location, message: impl Display) {
        let mut warned = self.warned.lock().unwrap_or_else(PoisonError::into_inner);
        if warned.len() < MAX_WARNINGS {
            let line = format!("{location}: {message}");
            if warned.insert(line.clone()) {
                let last = if warned.len() == MAX_WARNINGS { " (further warnings are left out)" } else { "" };
                log::warn!("{line}{last}");
            }
        }
    }
}

/// Whether a section replaces an earlier one of its name.
fn replaces(section: Element) -> bool {
    if section.is_any(&ESSENTIAL) { !section.is_empty() } else { !section.is_void() }
}

/// The children that belong in `<NEKTAR>` or `<CONDITIONS>`, those that belong in the other, and the other's tag.
fn layout(parent: Element) -> (&'static [&'static str], &'static [&'static str], &'static str) {
    if parent.is("NEKTAR") {
        (&SECTIONS, &CONDITIONS, "<CONDITIONS>")
    } else {
        (&CONDITIONS, &SECTIONS, "<NEKTAR>")
    }
}

/// The warning for a child of `<NEKTAR>` or `<CONDITIONS>` that is misspelt or in the wrong place for any solver.
pub(super) fn misplacement(parent: Element, child: Element) -> Option<String> {
    let (here, elsewhere, there) = layout(parent);
    let tag = child.name().to_ascii_uppercase();
    let resembles = |name: &str| tag.len() < LONG_TAG && strsim::osa_distance(name, &tag) <= MAX_EDITS;
    if child.is_any(here) {
        None
    } else if child.is_any(elsewhere) {
        Some(format!("{child} is ignored here; it belongs directly in {there}"))
    } else if let Some(name) = here.iter().find(|name| resembles(name)) {
        Some(format!("{child} is ignored; did you mean <{name}>?"))
    } else {
        child
            .is_any(&["P", "I", "V", "E", "METHOD"])
            .then(|| format!("{child} is ignored directly in {parent}"))
    }
}
