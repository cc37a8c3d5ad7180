//! Products with ∂f/∂p, and with its transpose: from the host's entries, its products, or differences.

use super::differences::Function;
use super::matrices::evaluate;
use super::products::Products;
use super::{KeyedPoint, check};
use crate::error::{OperatorError, Outcome};
use crate::linalg::SparseVector;
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::system::Span;
use crate::tableau::Part;

/// The unknown, the parameter and the value of an entry of ∂f/∂p.
type Entry = (usize, usize, f64);

/// What the directions of a tangent share.
#[derive(Default)]
pub(super) struct ParameterCache {
    explicit: Entries,
    implicit: Entries,
    /// A change of the parameters as a dense vector, for the host's product. Between calls it is zero.
    change: Vec<f64>,
}

/// The host's ∂f/∂p of one term, at the point with this key.
#[derive(Default)]
struct Entries {
    key: u64,
    /// Sorted by parameter.
    entries: Vec<Entry>,
}

impl ParameterCache {
    /// Whether the host has given entries.
    pub fn has_had_entries(&self) -> bool {
        self.explicit.key != 0 || self.implicit.key != 0
    }

    /// The entries of a term, if the host gives them. It does so once at each point.
    fn entries(
        &mut self,
        host: &mut dyn Parametric,
        term: Part,
        at: KeyedPoint,
    ) -> Outcome<Option<&[Entry]>> {
        let Entries { key, entries } =
            if term == Part::Explicit { &mut self.explicit } else { &mut self.implicit };
        if *key == at.key {
            return Ok(Some(entries));
        }
        *key = 0;
        entries.clear();
        let Some(result) = host.parameter_jacobian(term, at.point, entries) else { return Ok(None) };
        check("parameter_jacobian", result)?;
        let (rows, columns) = (at.point.y.len(), host.parameters().len());
        if let Some((row, column, _)) = entries.iter().find(|entry| entry.0 >= rows || entry.1 >= columns) {
            let reason =
                format!("entry ({row}, {column}) lies outside {rows} unknowns and {columns} parameters");
            check("parameter_jacobian", Err(OperatorError::fatal(reason)))?;
        }
        entries.sort_by_key(|entry| entry.1);
        *key = at.key;
        Ok(Some(entries))
    }
}

impl Products<'_> {
    /// Adds `weight` times ∂f/∂p times a `change` of the parameters to `out`.
    pub(super) fn add_parameter_product(
        &mut self,
        term: Part,
        at: KeyedPoint,
        weight: f64,
        change: &SparseVector,
        out: &mut [f64],
    ) -> Outcome {
        // Skipping zeros keeps an infinite derivative that is not asked for from giving NaN.
        let changed = change.iter().filter(|entry| entry.1 != 0.0);
        if changed.clone().next().is_none() {
            return Ok(());
        }
        if let Some(entries) = self.parameter_cache.entries(self.operators, term, at)? {
            for (column, change) in changed {
                let from_column = &entries[entries.partition_point(|entry| entry.1 < column)..];
                for &(row, _, value) in from_column.iter().take_while(|entry| entry.1 == column) {
                    out[row] += value * (weight * change);
                }
            }
            return Ok(());
        }
        if self.operators.derivatives().contains(Derivatives::PARAMETER_PRODUCT) {
            let dense = &mut self.parameter_cache.change;
            dense.resize(self.operators.parameters().len(), 0.0);
            change.add_to(weight, dense);
            let result = self.operators.parameter_product(term, at.point, dense, out);
            for (column, _) in change.iter() {
                dense[column] = 0.0;
            }
            return check("parameter_product", result);
        }
        self.difference_columns(term, at.point, changed.map(|entry| entry.0), |column, entry| {
            let change = change.get(column);
            for (row, out) in out.iter_mut().enumerate() {
                *out += weight * entry(row) * change;
            }
        })
    }

    /// Adds `weight` times (∂f/∂p)ᵀ `w` to the `gradient` by the parameters.
    pub(super) fn add_transposed_parameter_product(
        &mut self,
        term: Part,
        at: KeyedPoint,
        weight: f64,
        w: &[f64],
        gradient: &mut [f64],
    ) -> Outcome {
        if gradient.is_empty() {
            return Ok(());
        }
        if self.operators.derivatives().contains(Derivatives::TRANSPOSED_PARAMETER_PRODUCT) {
            return self.call_scaled(weight, w, |host, w| {
                let result = host.transposed_parameter_product(term, at.point, w, gradient);
                check("transposed_parameter_product", result)
            });
        }
        if let Some(entries) = self.parameter_cache.entries(self.operators, term, at)? {
            for &(row, column, value) in entries {
                if w[row] != 0.0 {
                    gradient[column] += value * (weight * w[row]);
                }
            }
            return Ok(());
        }
        self.difference_columns(term, at.point, 0..gradient.len(), |column, entry| {
            gradient[column] += (0..w.len()).map(|row| weight * entry(row) * w[row]).sum::<f64>();
        })
    }

    /// Takes these `columns` of ∂f/∂p by differences, and shows each to `visit` as a function of the row.
    fn difference_columns(
        &mut self,
        term: Part,
        at: Point,
        columns: impl Iterator<Item = usize>,
        mut visit: impl FnMut(usize, &dyn Fn(usize) -> f64),
    ) -> Outcome {
        let values = self.operators.parameters().to_vec();
        let function: Function = &mut |values, out| {
            self.operators.set_parameters(values);
            evaluate(&mut self.system.context(self.operators, Span::new(at.t, 0.0)).host, term, at, out)
        };
        let outcome = self.differences.start(&values, 1.0, at.y.len(), function).and_then(|()| {
            for column in columns {
                self.differences.probe(&values, &[column], function)?;
                visit(column, &|row| self.differences.derivative(row, values[column]));
            }
            Ok(())
        });
        self.operators.set_parameters(&values);
        outcome
    }
}
