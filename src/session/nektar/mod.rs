//! Warnings where Nektar++ 5.9 reads the same files, and takes them to mean something else.
//!
//! What Nektar++ refuses gets no warning: it gives no answer that could differ. `tests/nektar` runs both programs.

mod markup;
mod scheme;
mod values;

use super::{Result, Session, Source};

impl Session {
    /// Warns wherever Nektar++ would read the files and the overrides otherwise. A solver that Nektar++ also has passes
    /// the parameters that it reads by name, beside those of the time, and the expressions that it evaluates.
    pub fn warn_of_nektar_reading(&self, settings: &[&str], expressions: &[Source]) -> Result<()> {
        markup::compare(self)?;
        scheme::compare(self);
        values::compare(self, settings, expressions)
    }
}
