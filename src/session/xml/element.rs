//! A view of one element. Attributes and text are read from the file's text when they are asked for.

use std::borrow::Cow;
use std::fmt;

use super::Document;
use super::document::Node;
use super::token::{Token, attributes, name, resolve, token};
use crate::session::{Location, Result, SessionError, SessionErrorKind as Kind, Source};
use crate::text::excerpt;

// Limits on what is compared pairwise or copied out of the text. They bound the time and memory of any file.
const MAX_ATTRIBUTES: usize = 64;
const MAX_NAME_BYTES: usize = 256;
const MAX_ENTRIES: usize = 100_000;
const MAX_ENTRY_BYTES: usize = 1 << 20;

/// An XML element of a session. Names of elements and attributes match in any letter case.
///
/// A section is checked as a whole when [`Session::section`](crate::session::Session::section) or
/// [`Session::condition`](crate::session::Session::condition) returns it, so reading within it cannot fail.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub(super) document: &'a Document,
    pub(super) index: usize,
}

impl fmt::Debug for Element<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} at {}", self.location())
    }
}

/// Prints `<NAME>`, for messages.
impl fmt::Display for Element<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", excerpt(self.name()))
    }
}

impl<'a> Element<'a> {
    /// The name, as it is spelt.
    pub fn name(self) -> &'a str {
        name(&self.document.text[self.node().start as usize + 1..])
    }

    /// Whether the element has this name.
    pub fn is(self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    pub(in crate::session) fn is_any(self, names: &[&str]) -> bool {
        names.iter().any(|name| self.is(name))
    }

    /// The file and the line of the start tag.
    pub fn location(self) -> Location {
        self.document.at(self.node().line)
    }

    /// An error at this element.
    pub fn error(self, reason: impl Into<String>) -> SessionError {
        self.location().error(reason)
    }

    /// The child elements, in order.
    pub fn children(self) -> impl Iterator<Item = Element<'a>> + Clone {
        let end = self.node().next as usize;
        let within = move |index: usize| (index < end).then_some(Self { index, ..self });
        std::iter::successors(within(self.index + 1), move |child| within(child.node().next as usize))
    }

    /// The child elements with this name.
    pub fn children_named(self, name: &str) -> impl Iterator<Item = Element<'a>> {
        self.children().filter(move |child| child.is(name))
    }

    /// The first child element with this name.
    pub fn child(self, name: &str) -> Option<Element<'a>> {
        self.children_named(name).next()
    }

    /// Each attribute's name and its value, without white space around it.
    pub fn attributes(self) -> impl Iterator<Item = (&'a str, Cow<'a, str>)> {
        attributes(self.tag().0).flatten().map(|(key, value)| (key, resolved(value.trim())))
    }

    /// An attribute's value, without white space around it.
    pub fn attribute(self, name: &str) -> Option<Cow<'a, str>> {
        self.attributes().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The value of an attribute that must be there, and not be empty.
    pub fn required(self, attribute: &str) -> Result<Cow<'a, str>> {
        let missing = || self.location().missing(format!("the {attribute} of {self}"));
        self.attribute(attribute).filter(|value| !value.is_empty()).ok_or_else(missing)
    }

    /// The expression in an attribute that must be there.
    pub fn expression(self, attribute: &str) -> Result<Source> {
        Ok(Source { text: self.required(attribute)?.into_owned(), location: self.location() })
    }

    /// The element's own text and CDATA, without white space around it. A comment counts as nothing, and a
    /// child as a space.
    pub fn text(self) -> Cow<'a, str> {
        let mut text = Cow::Borrowed("");
        for piece in self.pieces() {
            let piece = match piece {
                Token::Text(raw) => resolved(raw),
                Token::CData(raw) => Cow::Borrowed(raw),
                Token::Start { .. } => Cow::Borrowed(" "),
                _ => continue,
            };
            // Text in one piece, which is the usual case, is borrowed and not copied.
            if !text.is_empty() {
                text.to_mut().push_str(&piece);
            } else if !piece.trim_start().is_empty() {
                text = piece;
            }
        }
        match text {
            Cow::Borrowed(text) => Cow::Borrowed(text.trim()),
            Cow::Owned(mut text) => {
                text.truncate(text.trim_end().len());
                text.drain(..text.len() - text.trim_start().len());
                Cow::Owned(text)
            }
        }
    }

    /// The text up to the first comment that has text on both sides, if there is such a comment.
    pub(in crate::session) fn text_before_comment(self) -> Option<String> {
        let mut before = String::new();
        let mut pieces = self.pieces();
        loop {
            match pieces.next()? {
                Token::Text(raw) => before.push_str(&resolved(raw)),
                Token::CData(raw) => before.push_str(raw),
                Token::Skipped if !before.trim_start().is_empty() => break,
                _ => {}
            }
        }
        pieces.any(Token::has_text).then(|| before.trim().to_owned())
    }

    /// Whether comments, CDATA sections or children divide the text.
    pub(in crate::session) fn has_divided_text(self) -> bool {
        self.pieces().filter(|piece| piece.has_text()).nth(1).is_some()
    }

    /// Whether it holds nothing but white space: not even a comment.
    pub(in crate::session) fn is_void(self) -> bool {
        self.pieces().all(|piece| matches!(piece, Token::Text(_) | Token::End(_)) && !piece.has_text())
    }

    /// The text of an element that may hold nothing else.
    pub(in crate::session) fn only_text(self) -> Result<Cow<'a, str>> {
        if let Some(child) = self.children().next() {
            return Err(child.error(format!("{child} cannot stand inside {self}")));
        }
        let text = self.text();
        self.limit("bytes of text in an entry", text.len(), MAX_ENTRY_BYTES).map(|()| text)
    }

    /// The expression that is the whole content of the element.
    pub fn text_expression(self) -> Result<Source> {
        Ok(Source { text: self.only_text()?.into_owned(), location: self.location() })
    }

    /// The children, for a reader that copies them. It is an error if there are too many descendants.
    pub(in crate::session) fn entries(self) -> Result<impl Iterator<Item = Element<'a>>> {
        let descendants = self.node().next as usize - self.index - 1;
        self.limit("entries in a list", descendants, MAX_ENTRIES).map(|()| self.children())
    }

    /// Refuses a name, written in this element, that is too long to keep in a table.
    pub(in crate::session) fn check_name(self, name: &str) -> Result<()> {
        self.limit("bytes in a name", name.len(), MAX_NAME_BYTES)
    }

    /// Refuses a count that is past its limit.
    pub(in crate::session) fn limit(self, what: &'static str, count: usize, limit: usize) -> Result<()> {
        if count <= limit { Ok(()) } else { Err(self.location().error_from(Kind::Limit { what, limit })) }
    }

    /// Refuses an element that has none of these names.
    pub(in crate::session) fn expect(self, names: &[&str]) -> Result<()> {
        if self.is_any(names) {
            return Ok(());
        }
        Err(self.location().unknown(&format!("tag (expected {})", names.join(", ")), self.name(), names))
    }

    /// Refuses an attribute that has none of these names.
    pub(in crate::session) fn allow_attributes(self, names: &[&str]) -> Result<()> {
        match self.attributes().find(|(key, _)| !names.iter().any(|name| name.eq_ignore_ascii_case(key))) {
            Some((key, _)) => Err(self.location().unknown(&format!("{self} attribute"), key, names)),
            None => Ok(()),
        }
    }

    pub(in crate::session) fn is_empty(self) -> bool {
        self.children().next().is_none() && self.text().is_empty()
    }

    /// Refuses an element that is never closed.
    pub(in crate::session) fn check_closed(self) -> Result<()> {
        self.document.check_matched(|tag| tag.unclosed && tag.node == self.index)
    }

    /// Refuses a stray `</name>` within the element. It shows that the start tag of the section `name` is misspelt
    /// or missing, so the section must not be taken as absent.
    pub(in crate::session) fn check_no_stray_end_tag(self, name: &str) -> Result<()> {
        let within = self.index..self.node().next as usize;
        self.document.check_matched(|tag| {
            !tag.unclosed && within.contains(&tag.node) && tag.name.eq_ignore_ascii_case(name)
        })
    }

    /// Refuses anything malformed in the element or below it.
    pub(in crate::session) fn check(self) -> Result<()> {
        let document = self.document;
        let Node { start, end, next, .. } = self.node();
        let within = self.index..next as usize;
        document.check_matched(|tag| within.contains(&tag.node))?;
        let has_references = document.text[start as usize..end as usize].contains('&');
        let mut keys = Vec::new();
        for element in within.map(|index| Self { document, index }) {
            element.check_attributes(&mut keys)?;
            if has_references {
                for piece in element.pieces() {
                    if let Token::Text(text) = piece {
                        element.check_references(text)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn check_attributes(self, keys: &mut Vec<&'a str>) -> Result<()> {
        let tag = self.tag().0;
        let error = |reason: &str| self.malformed(format!("in `<{}>`: {reason}", excerpt(tag)));
        keys.clear();
        for attribute in attributes(tag) {
            let (key, value) =
                attribute.ok_or_else(|| error("an attribute is not of the form NAME=\"VALUE\""))?;
            if keys.iter().any(|other| other.eq_ignore_ascii_case(key)) {
                return Err(error(&format!("{} is given twice", excerpt(key))));
            }
            keys.push(key);
            self.limit("attributes in a tag", keys.len(), MAX_ATTRIBUTES)?;
            self.check_references(value)?;
        }
        Ok(())
    }

    fn check_references(self, text: &str) -> Result<()> {
        let Err(entity) = resolve(text).map_err(excerpt) else { return Ok(()) };
        Err(self
            .malformed(format!("the entity `{entity}` is not one of XML's own, and no other is resolved")))
    }

    fn malformed(self, reason: String) -> SessionError {
        self.document.malformed(self.node().line, reason)
    }

    fn node(self) -> Node {
        self.document.nodes[self.index]
    }

    /// The start tag without its brackets, and the offset after it.
    fn tag(self) -> (&'a str, usize) {
        let start = self.node().start as usize;
        match token(&self.document.text[start..]) {
            Ok((Token::Start { tag, .. }, length)) => (tag, start + length),
            _ => unreachable!("a node starts at a start tag"),
        }
    }

    /// The tokens directly inside the element; of a child, only the start tag.
    fn pieces(self) -> impl Iterator<Item = Token<'a>> {
        let text = &self.document.text[..self.node().end as usize];
        let (_, mut at) = self.tag();
        let mut children = self.children();
        std::iter::from_fn(move || {
            let (piece, length) = token(text.get(at..).filter(|rest| !rest.is_empty())?).ok()?;
            at = match piece {
                Token::Start { .. } => children.next()?.node().end as usize,
                _ => at + length,
            };
            Some(piece)
        })
    }
}

fn resolved(text: &str) -> Cow<'_, str> {
    resolve(text).unwrap_or(Cow::Borrowed(text))
}
