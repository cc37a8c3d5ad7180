//! What a subcommand prints on standard output, as text and as JSON.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use glmstep::run::{Result, RunError};
use serde_json::Value;

use crate::terminal::printable;

/// A column is padded to this width at most, so that one huge name does not swell every row.
const MAX_PADDING: usize = 200;

/// One result in both forms.
#[derive(Debug, Default)]
pub struct Printout {
    text: String,
    pub json: Value,
}

impl Printout {
    pub fn line(&mut self, line: impl Display) {
        self.text.push_str(printable(line).trim_end());
        self.text.push('\n');
    }

    /// A line with a blank one before it, unless it is the first.
    pub fn paragraph(&mut self, line: impl Display) {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
        self.line(line);
    }

    /// A line that gives a value after its label.
    pub fn fact(&mut self, label: &str, value: impl Display) {
        self.line(format_args!("{label:<16}{value}"));
    }

    /// Rows with their columns aligned.
    pub fn table(&mut self, indent: &str, rows: &[Vec<String>]) {
        let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
        let width = |column| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max()
        };
        let widths: Vec<usize> =
            (0..columns).map(|column| width(column).unwrap_or(0).min(MAX_PADDING)).collect();
        for row in rows {
            let cells: Vec<String> =
                row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:<width$}")).collect();
            self.line(format_args!("{indent}{}", cells.join("  ")));
        }
    }

    /// Prints one form. A reader that has closed the pipe has seen all that it wants.
    pub fn print(&self, json: bool) -> Result<()> {
        let mut out = std::io::stdout().lock();
        let text = if json { &format!("{:#}\n", self.json) } else { &self.text };
        match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(RunError::Failed(format!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        }
    }
}

/// C's `%g`.
pub fn general(x: f64) -> String {
    significant(x, 6)
}

/// C's `%.*g`.
pub fn significant(x: f64, digits: usize) -> String {
    let scientific = format!("{x:.*e}", digits - 1);
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific.to_lowercase() };
    let exponent: i32 = exponent.parse().unwrap_or(0);
    let trim = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    if (-4..digits as i32).contains(&exponent) {
        trim(&format!("{x:.*}", (digits as i32 - 1 - exponent) as usize))
    } else {
        format!("{}e{exponent:+03}", trim(mantissa))
    }
}

/// The shortest text that reads back as `x`.
pub fn exact(x: f64) -> String {
    let text = format!("{x:?}");
    text.strip_suffix(".0").map_or_else(|| text.clone(), str::to_owned)
}

#[cfg(test)]
mod tests {
    #[test]
    fn general_is_that_of_printf() {
        let cases = [
            (1.547_064e-6, "1.54706e-06"),
            (0.0, "0"),
            (100_000.0, "100000"),
            (999_999.5, "1e+06"),
            (0.000_099_999_99, "0.0001"),
            (-0.001_25, "-0.00125"),
            (1e-300, "1e-300"),
            (f64::INFINITY, "inf"),
            (f64::NAN, "nan"),
        ];
        for (x, text) in cases {
            assert_eq!(super::general(x), text);
        }
    }
}
