//! An expression as it was written.

use super::{Location, Result};
use crate::expr::{Compiler, Expr};

/// The text of an expression, and where it was written.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub(super) text: String,
    pub(super) location: Location,
}

impl Source {
    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Where it was written.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// Parses the text over the compiler's names. An error names the file and line.
    pub fn parse(&self, compiler: &mut Compiler) -> Result<Expr> {
        compiler.parse(&self.text).map_err(|error| self.location.error_from(error))
    }

    /// The value of an expression that must be finite and depend on no variable.
    pub fn value(&self, compiler: &mut Compiler) -> Result<f64> {
        let expr = self.parse(compiler)?;
        compiler.value(expr).filter(|value| value.is_finite()).ok_or_else(|| {
            self.location.error(format!("`{}` must be a finite constant", crate::text::excerpt(&self.text)))
        })
    }
}
