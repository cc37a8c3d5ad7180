//! A read-only XML tree that accepts the malformed XML which Nektar++ accepts.
//!
//! Unmatched tags are recorded while parsing, and become errors only in a section that is read.

mod document;
mod element;
mod token;

pub(super) use document::Document;
pub use element::Element;
