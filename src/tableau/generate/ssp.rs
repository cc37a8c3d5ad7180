//! Optimal explicit SSP methods of any stage count (Ketcheson, SIAM J. Sci. Comput. 30, 2008).

use super::builder::{Builder, Sum, Treatment};
use crate::tableau::{Tableau, TableauError};

fn euler_steps(builder: &mut Builder, value: &mut Sum, steps: usize, h: f64) -> Result<(), TableauError> {
    for _ in 0..steps {
        let stage = builder.stage(value, 0.0)?;
        builder.add(value, h, stage);
    }
    Ok(())
}

/// SSPRK(s, 2), whose SSP coefficient is s − 1.
pub(crate) fn ssp_second_order(stages: usize) -> Result<Tableau, TableauError> {
    let mut builder = Builder::new(Treatment::Explicit);
    let mut value = builder.start();
    let s = stages as f64;
    euler_steps(&mut builder, &mut value, stages, 1.0 / (s - 1.0))?;
    Ok(builder.finish(&(value * ((s - 1.0) / s)), 2, None)?.with_low_storage())
}

/// SSPRK(n², 3), whose SSP coefficient is n² − n.
pub(crate) fn ssp_third_order(n: usize) -> Result<Tableau, TableauError> {
    let mut builder = Builder::new(Treatment::Explicit);
    let mut value = builder.start();
    let h = 1.0 / (n * n - n) as f64;
    let (saved_after, merged_after) = ((n - 1) * (n - 2) / 2, n * (n + 1) / 2);
    euler_steps(&mut builder, &mut value, saved_after, h)?;
    let saved = value.clone();
    euler_steps(&mut builder, &mut value, merged_after - saved_after, h)?;
    value = &saved + (value - &saved) * ((n - 1) as f64 / (2 * n - 1) as f64);
    euler_steps(&mut builder, &mut value, n * n - merged_after, h)?;
    Ok(builder.finish(&value, 3, None)?.with_low_storage())
}
