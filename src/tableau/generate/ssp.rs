//! Optimal explicit SSP methods of any stage count, in Shu–Osher form (Ketcheson, SIAM J. Sci. Comput. 30, 2008).

use ndarray::Array2;

use crate::tableau::{ShuOsher, Tableau, TableauError};

/// A chain of forward Euler steps of h/`coefficient`. The value u⁽`merged`⁾ takes only the `share` of its Euler step, and
/// the rest from u⁽`saved`⁾.
fn euler_chain(stages: usize, coefficient: usize, (saved, merged): (usize, usize), share: f64) -> ShuOsher {
    let mut alpha = Array2::eye(stages);
    alpha[[merged - 1, merged - 1]] = share;
    let beta = &alpha / coefficient as f64;
    alpha[[merged - 1, saved]] = 1.0 - share;
    ShuOsher { alpha, beta }
}

/// SSPRK(s, 2), whose SSP coefficient is s − 1.
pub(crate) fn ssp_second_order(stages: usize) -> Result<Tableau, TableauError> {
    let share = (stages - 1) as f64 / stages as f64;
    Tableau::from_shu_osher(euler_chain(stages, stages - 1, (0, stages), share), 2)
}

/// SSPRK(n², 3), whose SSP coefficient is n² − n.
pub(crate) fn ssp_third_order(n: usize) -> Result<Tableau, TableauError> {
    let (saved, merged) = ((n - 1) * (n - 2) / 2, n * (n + 1) / 2);
    let share = (n - 1) as f64 / (2 * n - 1) as f64;
    Tableau::from_shu_osher(euler_chain(n * n, n * n - n, (saved, merged), share), 3)
}
