//! Saving and loading whatever passes from step to step. Checkpoints and in-memory copies share this code.

/// What is being loaded does not fit, or has run out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Damaged;

/// Writes numbers in order. An encoder that can fail remembers the failure itself.
pub(crate) trait Encoder {
    fn values(&mut self, values: &[f64]);

    fn value(&mut self, value: f64) {
        self.values(&[value]);
    }

    /// A whole number below 2⁵³.
    fn count(&mut self, count: usize) {
        self.value(count as f64);
    }

    fn flag(&mut self, flag: bool) {
        self.count(flag.into());
    }

    /// `None` is stored as NaN.
    fn optional(&mut self, value: Option<f64>) {
        self.value(value.unwrap_or(f64::NAN));
    }
}

/// Reads what an [`Encoder`] wrote, in the same order.
pub(crate) trait Decoder {
    fn values(&mut self, values: &mut [f64]) -> Result<(), Damaged>;

    fn value(&mut self) -> Result<f64, Damaged> {
        let mut value = [0.0];
        self.values(&mut value)?;
        Ok(value[0])
    }

    /// A whole number that is at most `max`.
    fn count(&mut self, max: usize) -> Result<usize, Damaged> {
        let value = self.value()?;
        let count = value as usize;
        if count as f64 == value && count <= max.min(1 << 53) { Ok(count) } else { Err(Damaged) }
    }

    fn flag(&mut self) -> Result<bool, Damaged> {
        Ok(self.count(1)? == 1)
    }

    fn optional(&mut self) -> Result<Option<f64>, Damaged> {
        Ok(Some(self.value()?).filter(|value| !value.is_nan()))
    }
}

impl dyn Decoder + '_ {
    pub fn array<const N: usize>(&mut self) -> Result<[f64; N], Damaged> {
        let mut values = [0.0; N];
        self.values(&mut values)?;
        Ok(values)
    }
}

/// A copy in memory. It keeps its capacity when it is taken again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snapshot(Vec<f64>);

impl Snapshot {
    /// Empties it for a new copy.
    pub fn take(&mut self) -> &mut dyn Encoder {
        self.0.clear();
        &mut self.0
    }

    pub fn contents(&self) -> &[f64] {
        &self.0
    }
}

impl Encoder for Vec<f64> {
    fn values(&mut self, values: &[f64]) {
        self.extend_from_slice(values);
    }
}

impl Decoder for &[f64] {
    fn values(&mut self, values: &mut [f64]) -> Result<(), Damaged> {
        values.copy_from_slice(self.split_off(..values.len()).ok_or(Damaged)?);
        Ok(())
    }
}
