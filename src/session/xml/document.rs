//! One file: its text, and an index of its elements at 16 bytes each.

use std::fmt;
use std::sync::Arc;

use super::Element;
use super::token::{Token, is_unterminated, name, token};
use crate::session::{Location, Result, SessionError, SessionErrorKind as Kind};
use crate::text::{TextError, excerpt};

// These limits bound the time and memory that any file can take. The index of 16 million elements is 256 MB.
const MAX_DEPTH: usize = 256;
const MAX_ELEMENTS: usize = 16_000_000;
const MAX_UNMATCHED_TAGS: usize = 10_000;

/// An element. The nodes are in document order, so its descendants follow it.
#[derive(Clone, Copy)]
pub(super) struct Node {
    /// `start..end` are the bytes of the text from its start tag to its end tag.
    pub(super) start: u32,
    pub(super) end: u32,
    /// The first node that is not its descendant.
    pub(super) next: u32,
    pub(super) line: u32,
}

/// A start tag that is never closed, or an end tag that closes nothing.
pub(super) struct UnmatchedTag {
    /// The element that is never closed, or that holds the end tag.
    pub(super) node: usize,
    pub(super) line: u32,
    pub(super) name: String,
    pub(super) unclosed: bool,
}

pub(in crate::session) struct Document {
    file: Arc<str>,
    pub(super) text: String,
    /// Node 0 stands for the whole file, and is the parent of the outermost elements.
    pub(super) nodes: Vec<Node>,
    unmatched: Vec<UnmatchedTag>,
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document").field("file", &self.file).finish_non_exhaustive()
    }
}

/// An element whose end tag has not come yet.
struct Open<'a> {
    node: usize,
    name: &'a str,
}

impl Document {
    /// Indexes `text`, which is shorter than 4 GiB.
    pub(in crate::session) fn parse(file: Arc<str>, text: String) -> Result<Self> {
        let whole = Node { start: 0, end: text.len() as u32, next: 0, line: 1 };
        let mut document = Self { file, text: String::new(), nodes: vec![whole], unmatched: Vec::new() };
        document.index(&text)?;
        document.nodes[0].next = document.nodes.len() as u32;
        document.nodes.shrink_to_fit();
        document.text = text;
        Ok(document)
    }

    fn index(&mut self, text: &str) -> Result<()> {
        let mut open: Vec<Open> = Vec::new();
        let mut start = 0;
        let mut line = 1;
        while start < text.len() {
            let (token, length) = token(&text[start..]).map_err(|reason| self.malformed(line, reason))?;
            let end = start + length;
            match token {
                Token::Start { tag, empty } => {
                    self.check_limit(line, "levels of nesting", open.len(), MAX_DEPTH)?;
                    self.check_limit(line, "elements", self.nodes.len() - 1, MAX_ELEMENTS)?;
                    if is_unterminated(tag) {
                        let reason = "a quote or `>` is missing, or `<` stands for `&lt;`";
                        return Err(self.malformed(line, format!("in `<{}`: {reason}", excerpt(tag))));
                    }
                    let node = self.nodes.len();
                    let out_of_memory = || TextError::Io(std::io::ErrorKind::OutOfMemory.into());
                    self.nodes.try_reserve(1).map_err(|_| self.at(line).error_from(out_of_memory()))?;
                    let next = node as u32 + 1;
                    self.nodes.push(Node { start: start as u32, end: end as u32, next, line });
                    if !empty {
                        open.push(Open { node, name: name(tag) });
                    }
                }
                Token::End(name) => {
                    self.close(&mut open, name, end, line);
                    self.check_limit(line, "unmatched tags", self.unmatched.len(), MAX_UNMATCHED_TAGS)?;
                }
                Token::Text(_) | Token::CData(_) | Token::Skipped => {}
            }
            line += count_line_ends(&text.as_bytes()[start..end]);
            start = end;
        }
        // A truncated file may have lost any section, so this error cannot wait until one is read.
        if let Some(Open { node, name }) = open.last() {
            let reason = format!("<{}> is not closed before the end of the file", excerpt(name));
            return Err(self.malformed(self.nodes[*node].line, reason));
        }
        Ok(())
    }

    /// Handles an end tag. Elements left open inside the one that it closes are recorded as unmatched. They stay
    /// empty, so that they do not hide the sections after them.
    fn close(&mut self, open: &mut Vec<Open>, name: &str, end: usize, line: u32) {
        let Some(level) = open.iter().rposition(|element| element.name.eq_ignore_ascii_case(name)) else {
            let node = open.last().map_or(0, |element| element.node);
            self.unmatched.push(UnmatchedTag { node, line, name: excerpt(name), unclosed: false });
            return;
        };
        let next = self.nodes.len() as u32;
        let closed = &mut self.nodes[open[level].node];
        (closed.end, closed.next) = (end as u32, next);
        for Open { node, name } in open.drain(level..).skip(1) {
            let line = self.nodes[node].line;
            self.unmatched.push(UnmatchedTag { node, line, name: excerpt(name), unclosed: true });
        }
    }

    fn check_limit(&self, line: u32, what: &'static str, count: usize, limit: usize) -> Result<()> {
        if count < limit { Ok(()) } else { Err(self.at(line).error_from(Kind::Limit { what, limit })) }
    }

    pub(super) fn at(&self, line: u32) -> Location {
        Location::new(self.file.clone(), Some(line as usize))
    }

    pub(super) fn malformed(&self, line: u32, reason: String) -> SessionError {
        self.at(line).error_from(Kind::Xml(reason))
    }

    /// Reports the first unmatched tag for which `matters` is true.
    pub(super) fn check_matched(&self, matters: impl Fn(&UnmatchedTag) -> bool) -> Result<()> {
        let Some(tag) = self.unmatched.iter().find(|tag| matters(tag)) else { return Ok(()) };
        let UnmatchedTag { name, line, unclosed, .. } = tag;
        let reason =
            if *unclosed { format!("<{name}> is never closed") } else { format!("</{name}> closes nothing") };
        Err(self.malformed(*line, reason))
    }

    /// The file, without a line.
    pub(in crate::session) fn location(&self) -> Location {
        Location::new(self.file.clone(), None)
    }

    /// The outermost elements.
    pub(in crate::session) fn roots(&self) -> impl Iterator<Item = Element<'_>> {
        Element { document: self, index: 0 }.children()
    }

    /// The first of the outermost elements.
    pub(in crate::session) fn root(&self) -> Option<Element<'_>> {
        self.roots().next()
    }
}

/// Counts LF, CRLF and a lone CR once each.
fn count_line_ends(bytes: &[u8]) -> u32 {
    let count = |wanted| bytes.iter().filter(|&&byte| byte == wanted).count();
    let returns = count(b'\r');
    let pairs = if returns == 0 { 0 } else { bytes.windows(2).filter(|pair| pair == b"\r\n").count() };
    (count(b'\n') + returns - pairs) as u32
}
