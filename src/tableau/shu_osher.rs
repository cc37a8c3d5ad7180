//! Explicit Runge–Kutta methods in the form of Shu and Osher, J. Comput. Phys. 77 (1988) 439–471.

use ndarray::{Array2, s};

use super::analysis::TOLERANCE;
use super::validate::{check_count, check_lower, check_matrix};
use super::{Part, ShuOsher, Tableau, TableauError};

impl Tableau {
    /// The method u⁽ⁱ⁺¹⁾ = Σⱼ `alpha`ᵢⱼ u⁽ʲ⁾ + h `beta`ᵢⱼ f(u⁽ʲ⁾), from u⁽⁰⁾ = yₙ to u⁽ˢ⁾ = yₙ₊₁. Both matrices are
    /// s × s and lower triangular, and each row of `alpha` sums to 1.
    ///
    /// The engine forms the stages by this very formula. The projection is applied to each u⁽ⁱ⁾, and the later stages
    /// are built on the projected values. Without a projection it is the same method as its Butcher tableau.
    ///
    /// ```
    /// use glmstep::Tableau;
    /// use glmstep::ndarray::array;
    ///
    /// let heun = Tableau::shu_osher(array![[1.0, 0.0], [0.5, 0.5]], array![[1.0, 0.0], [0.0, 0.5]], 2)?;
    /// assert_eq!(heun.b(glmstep::Part::Whole).unwrap(), array![[0.5, 0.5]]);
    /// # Ok::<(), glmstep::tableau::TableauError>(())
    /// ```
    pub fn shu_osher(alpha: Array2<f64>, beta: Array2<f64>, order: usize) -> Result<Self, TableauError> {
        Self::from_shu_osher(ShuOsher { alpha, beta }, order)?.verified()
    }

    /// [`shu_osher`](Self::shu_osher), without verifying the order.
    pub(crate) fn from_shu_osher(form: ShuOsher, order: usize) -> Result<Self, TableauError> {
        let ShuOsher { alpha, beta } = &form;
        let stages = alpha.nrows();
        check_count("stages", stages, Self::MAX_STAGES)?;
        for (name, matrix) in [("alpha", alpha), ("beta", beta)] {
            check_matrix(name, matrix.view(), (stages, stages))?;
            check_lower(name, matrix, false)?;
        }
        // Row i holds the weights of the derivatives in u⁽ⁱ⁾.
        let mut weights = Array2::zeros((stages + 1, stages));
        for (i, of_values) in alpha.rows().into_iter().enumerate() {
            let sum = of_values.sum();
            if (sum - 1.0).abs() > TOLERANCE {
                return Err(TableauError::RowSum { matrix: "alpha", row: i + 1, sum });
            }
            let mut row = beta.row(i).to_owned();
            for (j, &weight) in of_values.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                row.scaled_add(weight, &weights.row(j));
            }
            weights.row_mut(i + 1).assign(&row);
        }
        let (a, b) = (weights.slice(s![..stages, ..]).to_owned(), weights.row(stages).to_owned());
        Ok(Self { shu_osher: Some(Box::new(form)), ..Self::one_step(vec![(Part::Whole, a, b)], order)? })
    }
}
