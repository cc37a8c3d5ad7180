//! What can be wrong with an expression.

use std::fmt;

use crate::text::{did_you_mean, excerpt, nearest};

/// An error in an expression, and where it is.
#[derive(Clone, Debug, PartialEq)]
pub struct ExprError {
    kind: ExprErrorKind,
    position: Option<usize>,
    context: String,
}

/// The kinds of [`ExprError`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ExprErrorKind {
    /// The text does not follow the grammar.
    #[error("{0}")]
    Syntax(String),
    /// A name is no variable, parameter or constant.
    #[error("unknown name `{name}`{}", did_you_mean(nearest))]
    UnknownName {
        /// The name.
        name: String,
        /// Known names that resemble it.
        nearest: Vec<String>,
    },
    /// A name before a parenthesis is no function.
    #[error("unknown function `{name}`{}", did_you_mean(nearest))]
    UnknownFunction {
        /// The name.
        name: String,
        /// Functions that resemble it.
        nearest: Vec<String>,
    },
    /// A function has too many or too few arguments.
    #[error("`{function}` takes {expected} argument{}, not {found}", if *expected == 1 { "" } else { "s" })]
    Arguments {
        /// The function.
        function: &'static str,
        /// How many it takes.
        expected: usize,
        /// How many it was given.
        found: usize,
    },
    /// The text can be read in more than one way.
    #[error("{0}")]
    Ambiguous(String),
    /// Nektar++ has this feature and glmstep does not.
    #[error("{0} is not supported")]
    Unsupported(&'static str),
    /// A literal, or the value of a constant expression, is infinite or NaN.
    #[error("the value is not a finite number")]
    NotFinite,
    /// The expression is past a limit.
    #[error("the expression is past the limit of {limit} {what}")]
    Limit {
        /// What is counted.
        what: &'static str,
        /// The most allowed.
        limit: usize,
    },
}

impl ExprError {
    /// An error at a byte offset of `text`. The quotation starts about 40 characters before it.
    pub(super) fn at(text: &str, offset: usize, kind: ExprErrorKind) -> Self {
        let before = &text[..offset];
        let context = match before.char_indices().rev().nth(40) {
            Some((start, _)) => format!("…{}", excerpt(&text[start..])),
            None => excerpt(text),
        };
        Self { kind, position: Some(before.trim_start().chars().count() + 1), context }
    }

    /// An error in the whole of `text`.
    pub(super) fn whole(text: &str, kind: ExprErrorKind) -> Self {
        Self { kind, position: None, context: excerpt(text) }
    }

    /// Adds `known` to the names that may be suggested for an unknown one.
    pub(crate) fn suggesting<'a>(mut self, known: impl Iterator<Item = &'a str>) -> Self {
        if let ExprErrorKind::UnknownName { name, nearest: found } = &mut self.kind {
            let more = nearest(name, known);
            *found = nearest(name, found.iter().chain(&more));
        }
        self
    }

    /// What is wrong.
    pub fn kind(&self) -> &ExprErrorKind {
        &self.kind
    }

    /// The character at fault, counted from 1 after any leading white space.
    pub fn position(&self) -> Option<usize> {
        self.position
    }
}

impl fmt::Display for ExprError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            _ if self.context.is_empty() => write!(f, "{}", self.kind),
            Some(position) => write!(f, "in `{}`, character {position}: {}", self.context, self.kind),
            None => write!(f, "in `{}`: {}", self.context, self.kind),
        }
    }
}

impl std::error::Error for ExprError {}
