//! Why there is no scheme for a name or a file.

use std::path::PathBuf;

use crate::tableau::TableauError;
use crate::text::{TextError, did_you_mean};

/// Why there is no scheme for a name or a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SchemeError {
    /// The text is not of the form `METHOD[:VARIANT[:ORDER[:P1,P2]]]`.
    #[error("`{text}` is no scheme name: {reason}")]
    Name {
        /// The text.
        text: String,
        /// What is wrong with it.
        reason: String,
    },
    /// No scheme has this method.
    #[error("unknown scheme `{method}`{}", did_you_mean(nearest))]
    UnknownMethod {
        /// The method that was asked for.
        method: String,
        /// Known names that resemble it.
        nearest: Vec<String>,
    },
    /// The method has no such variant.
    #[error("{method} {}; its variants are {}{}", match variant.as_str() {
        "" => "needs a variant".to_owned(),
        variant => format!("has no variant `{variant}`"),
    }, listed(known), did_you_mean(nearest))]
    UnknownVariant {
        /// The method.
        method: String,
        /// The variant that was asked for.
        variant: String,
        /// Its variants, with an empty string for none.
        known: Vec<String>,
        /// Known names that resemble the one that was asked for.
        nearest: Vec<String>,
    },
    /// The order is out of range, or is missing where there are several.
    #[error("{scheme} {}; its order is {valid}", match order {
        Some(order) => format!("has no order {order}"),
        None => "needs an order".to_owned(),
    })]
    Order {
        /// The method and variant.
        scheme: String,
        /// The order that was asked for.
        order: Option<usize>,
        /// The orders that there are.
        valid: String,
    },
    /// The free parameters do not fit the scheme.
    #[error("wrong free parameters for {scheme}: {reason}")]
    FreeParameters {
        /// The scheme.
        scheme: String,
        /// What it takes.
        reason: String,
    },
    /// The start-up phases cannot start the scheme.
    #[error("wrong start-up: {0}")]
    StartUp(String),
    /// The catalogue has a scheme of this name already.
    #[error("the catalogue has a scheme named {0} already")]
    Duplicate(String),
    /// The coefficients do not make a method of the declared order.
    #[error(transparent)]
    Tableau(#[from] TableauError),
    /// The text of a scheme file is not in the format.
    #[error("{}{message}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
    Format {
        /// The line, counted from 1, where one is at fault.
        line: Option<usize>,
        /// What is wrong.
        message: String,
    },
    /// A scheme file cannot be read as text.
    #[error(transparent)]
    Read(#[from] TextError),
    /// The fault is in this file.
    #[error("{}: {error}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// The fault.
        error: Box<SchemeError>,
    },
}

impl SchemeError {
    pub(super) fn in_file(self, path: impl Into<PathBuf>) -> Self {
        Self::File { path: path.into(), error: Box::new(self) }
    }
}

fn listed(variants: &[String]) -> String {
    let word = |variant: &String| if variant.is_empty() { "none".to_owned() } else { format!("`{variant}`") };
    variants.iter().map(word).collect::<Vec<_>>().join(", ")
}
