//! Splitting a document into text and markup.
//!
//! `quick-xml` reads each piece of markup. This module handles what it rejects but Nektar++ accepts: a `<` that
//! opens no tag, an element commented out as `<!N … />`, and a `&` that starts no reference.

use std::borrow::Cow;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use quick_xml::events::attributes::{Attribute, Attributes};

use crate::text::excerpt;

#[derive(Clone, Copy, Debug)]
pub(super) enum Token<'a> {
    /// Character data, with its references unresolved.
    Text(&'a str),
    CData(&'a str),
    /// A start tag without its angle brackets, and whether it closes itself.
    Start {
        tag: &'a str,
        empty: bool,
    },
    /// An end tag's name.
    End(&'a str),
    /// A comment, a declaration or an element commented out with `<!`.
    Skipped,
}

impl Token<'_> {
    /// Whether it is text or CDATA other than white space.
    pub(super) fn has_text(self) -> bool {
        matches!(self, Self::Text(raw) | Self::CData(raw) if !raw.trim_start().is_empty())
    }
}

/// The first token of `rest`, which must not be empty, and its length in bytes.
pub(super) fn token(rest: &str) -> Result<(Token<'_>, usize), String> {
    let opens_markup = |after: &str| after.starts_with(|c: char| c.is_alphabetic() || "_/!?".contains(c));
    let Some(after) = rest.strip_prefix('<').filter(|after| opens_markup(after)) else {
        let mut brackets = rest.match_indices('<').map(|(at, _)| at);
        let length = brackets.find(|&at| opens_markup(&rest[at + 1..])).unwrap_or(rest.len());
        return Ok((Token::Text(&rest[..length]), length));
    };
    let is_doctype = after.get(..8).is_some_and(|word| word.eq_ignore_ascii_case("!DOCTYPE"));
    if after.starts_with('!') && !after.starts_with("!--") && !after.starts_with("![CDATA[") && !is_doctype {
        let end = end_of_commented_out(rest).ok_or("`<!` is never closed with `>`")?;
        return Ok((Token::Skipped, end + 1));
    }
    let mut reader = Reader::from_str(rest);
    reader.config_mut().allow_unmatched_ends = true;
    let event = reader.read_event().map_err(|error| format!("in `{}`: {error}", excerpt(rest)))?;
    let length = reader.buffer_position() as usize;
    let token = match event {
        Event::Start(_) => Token::Start { tag: &rest[1..length - 1], empty: false },
        Event::Empty(_) => Token::Start { tag: &rest[1..length - 2], empty: true },
        Event::End(_) => Token::End(name(rest[2..length].trim_start())),
        Event::CData(_) => Token::CData(&rest["<![CDATA[".len()..length - "]]>".len()]),
        _ => Token::Skipped,
    };
    Ok((token, length))
}

/// The offset of the `>` that ends `<!N …>`: the first outside double quotes, if one comes before the next tag, and
/// otherwise the first of all.
fn end_of_commented_out(rest: &str) -> Option<usize> {
    let mut quoted = false;
    for (at, byte) in rest.bytes().enumerate().skip(1) {
        match byte {
            b'"' => quoted = !quoted,
            b'>' if !quoted => return Some(at),
            b'<' if !quoted || matches!(rest.as_bytes().get(at + 1), Some(b'!' | b'/')) => break,
            _ => {}
        }
    }
    rest.find('>')
}

/// The name at the start of a tag.
pub(super) fn name(tag: &str) -> &str {
    let ends_name = |byte: u8| byte.is_ascii_whitespace() || byte == b'/' || byte == b'>';
    &tag[..tag.bytes().position(ends_name).unwrap_or(tag.len())]
}

/// A start tag's attributes, with their references unresolved, and `None` for one that is malformed.
///
/// Quotes may be left out, but not `=`: otherwise `VALUE=1 + x` would read as 1.
pub(super) fn attributes(tag: &str) -> impl Iterator<Item = Option<(&str, &str)>> {
    let mut attributes = Attributes::html(tag, name(tag).len());
    attributes.with_checks(false);
    attributes.map(move |attribute| {
        let Ok(Attribute { key, value: Cow::Borrowed(value) }) = attribute else { return None };
        let (key, value) = (str::from_utf8(key.0).ok()?, str::from_utf8(value).ok()?);
        // The key is a slice of the tag, so the difference of their addresses is its offset.
        let offset = key.as_ptr().addr().checked_sub(tag.as_ptr().addr())?;
        let after_key = tag.get(offset + key.len()..)?;
        (is_plain(key) && after_key.trim_start().starts_with('=')).then_some((key, value))
    })
}

/// Whether a start tag lacks a quote or `>` and so extends into the next tag: it holds a `<` and is malformed.
pub(super) fn is_unterminated(tag: &str) -> bool {
    tag.contains('<') && (!is_plain(name(tag)) || attributes(tag).any(|attribute| attribute.is_none()))
}

fn is_plain(name: &str) -> bool {
    !name.contains(['<', '>', '"', '\''])
}

/// Resolves XML's five entities and character references. Any other entity is returned as the error,
/// whatever a document type declares.
pub(super) fn resolve(text: &str) -> Result<Cow<'_, str>, &str> {
    let mut resolved = String::new();
    let mut done = 0;
    let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"#_-.".contains(byte);
    for (at, _) in text.match_indices('&') {
        let length = text[at + 1..].bytes().take_while(in_name).count();
        if length > 0 && text[at + 1 + length..].starts_with(';') {
            let reference = &text[at..at + length + 2];
            resolved.push_str(&text[done..at]);
            resolved.push_str(&unescape(reference).map_err(|_| reference)?);
            done = at + reference.len();
        }
    }
    Ok(if done == 0 { Cow::Borrowed(text) } else { Cow::Owned(resolved + &text[done..]) })
}
