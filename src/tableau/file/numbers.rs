//! The entries of a scheme file as numbers, vectors and matrices.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, s};
use toml::Value;

use super::Fault;
use super::document::{Entry, Row, Rows};
use crate::expr::{self, Compiler};
use crate::tableau::Tableau;
use crate::text::excerpt;

/// Evaluates entries over a file's constants.
pub(super) struct Evaluator<'a> {
    constants: &'a BTreeMap<String, Entry>,
    compiler: Compiler,
}

impl<'a> Evaluator<'a> {
    /// Evaluates the constants in the order in which they are written.
    pub fn new(constants: &'a BTreeMap<String, Entry>) -> Result<Self, Fault> {
        let mut eval = Self { constants, compiler: Compiler::new() };
        let mut written: Vec<_> = constants.iter().collect();
        written.sort_by_key(|(_, entry)| entry.span().start);
        for (name, entry) in written {
            if !expr::is_name(name) || expr::is_builtin(name) {
                return Err(Fault::at(entry, format!("`{}` cannot name a constant", excerpt(name))));
            }
            let value = eval.number(entry)?;
            eval.compiler.constant(name, value);
        }
        Ok(eval)
    }

    pub fn number(&mut self, entry: &Entry) -> Result<f64, Fault> {
        let value = match entry.get_ref() {
            Value::Integer(integer) => Ok(*integer as f64),
            Value::Float(float) => Ok(*float),
            Value::String(text) => expr::names_in(text).and_then(|names| {
                // Without constants an expression is evaluated in extended precision and rounded once.
                if names.is_empty() || self.constants.is_empty() {
                    return expr::constant(text);
                }
                self.compiler.parse(text).map(|parsed| self.compiler.value(parsed).unwrap_or(f64::NAN))
            }),
            other => {
                let message =
                    format!("expected a number or an expression in quotes, found {}", other.type_str());
                return Err(Fault::at(entry, message));
            }
        };
        match value {
            Ok(value) if value.is_finite() => Ok(value),
            Ok(value) => Err(Fault::at(entry, format!("a coefficient must be finite, not {value}"))),
            Err(error) => Err(Fault::at(entry, error.to_string())),
        }
    }

    pub fn vector(&mut self, row: &Row) -> Result<Array1<f64>, Fault> {
        row.get_ref().iter().map(|entry| self.number(entry)).collect()
    }

    pub fn optional(&mut self, row: &Option<Row>) -> Result<Option<Array1<f64>>, Fault> {
        row.as_ref().map(|row| self.vector(row)).transpose()
    }

    /// A square matrix, whose rows may leave out their trailing zeros.
    pub fn square(&mut self, rows: &Rows) -> Result<Array2<f64>, Fault> {
        self.fill(rows, 0, rows.get_ref().len())
    }

    /// A matrix whose rows are all written in full.
    pub fn matrix(&mut self, rows: &Rows) -> Result<Array2<f64>, Fault> {
        let columns = rows.get_ref().first().map_or(0, |row| row.get_ref().len());
        self.fill(rows, columns, columns)
    }

    fn fill(&mut self, rows: &Rows, min_length: usize, columns: usize) -> Result<Array2<f64>, Fault> {
        let count = rows.get_ref().len();
        if count.max(columns) > Tableau::MAX_STAGES {
            let message = format!("a matrix has at most {} rows and columns", Tableau::MAX_STAGES);
            return Err(Fault::at(rows, message));
        }
        let mut matrix = Array2::zeros((count, columns));
        for (i, row) in rows.get_ref().iter().enumerate() {
            let length = row.get_ref().len();
            if !(min_length..=columns).contains(&length) {
                let message =
                    format!("row {} has {length} entries, but the matrix has {columns} columns", i + 1);
                return Err(Fault::at(row, message));
            }
            matrix.slice_mut(s![i, ..length]).assign(&self.vector(row)?);
        }
        Ok(matrix)
    }
}
