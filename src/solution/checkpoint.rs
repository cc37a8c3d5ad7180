//! Saving a solution whole, and going on from there exactly.

use std::io::{self, Read, Write};

use super::format::{MAX_TEXT, Reader, Writer};
use super::{Clock, Solution};
use crate::error::{CheckpointError, Error, Result};
use crate::linalg::all_finite;
use crate::operators::Operators;
use crate::state::{Damaged, Decoder, Encoder};

/// What the lines of the header say, in their order.
const HEADER: [&str; 5] =
    ["the scheme", "a scheme that keeps", "variables of the lengths", "steps that are", "an equation with"];

impl Solution {
    /// Writes everything that passes from step to step, and the caller's own `attachment`, such as parameters
    /// that have changed. It is streamed, with no second copy of the state. A state that is not finite is
    /// refused. See [`replace_file`](crate::replace_file) for files.
    pub fn checkpoint(&self, out: &mut dyn Write, attachment: &[u8]) -> io::Result<()> {
        self.write_checkpoint(out, attachment, &[])
    }

    /// Goes on from a checkpoint, and returns its attachment. The steps that follow are those of the unbroken run,
    /// bit for bit.
    ///
    /// This solution must have been started with the same scheme, operators and options as the one that was saved;
    /// its own state and time do not matter. It is used up, so that a checkpoint which turns out to be damaged
    /// half way leaves no half-loaded solution behind.
    pub fn restore(mut self, input: &mut dyn Read, operators: &mut dyn Operators) -> Result<(Self, Vec<u8>)> {
        let (attachment, _) = self.read_checkpoint(input, operators)?;
        Ok((self, attachment))
    }

    fn header(&self) -> [String; 5] {
        let lengths = self.layout().ranges().map(|range| range.len().to_string());
        // The inputs tell apart two of a user's schemes that share a name.
        let inputs = self.scheme().tableau().into_iter().flat_map(|tableau| tableau.inputs());
        let mut kept: Vec<String> = inputs.map(ToString::to_string).collect();
        if self.equation().settings.eager_explicit {
            kept.insert(0, "the eager explicit term and".into());
        }
        [
            self.scheme().name().to_string().replace('\n', " "),
            kept.join(" "),
            lengths.collect::<Vec<_>>().join(" "),
            if self.is_adaptive() { "controlled" } else { "fixed" }.into(),
            self.engine.system().description(),
        ]
    }

    /// `driver` is what an integrator adds.
    pub(crate) fn write_checkpoint(
        &self,
        out: &mut dyn Write,
        attachment: &[u8],
        driver: &[f64],
    ) -> io::Result<()> {
        if !all_finite(self.state()) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "the state is not finite"));
        }
        let mut writer = Writer::new(out)?;
        writer.bytes(self.header().join("\n").as_bytes())?;
        writer.bytes(attachment)?;
        self.save(&mut writer);
        writer.count(driver.len());
        writer.values(driver);
        writer.finish()
    }

    pub(crate) fn read_checkpoint(
        &mut self,
        input: &mut dyn Read,
        operators: &mut dyn Operators,
    ) -> Result<(Vec<u8>, Vec<f64>)> {
        self.validate_operators(operators)?;
        let read = self.read_own(input);
        let statistics = self.statistics();
        let mut objections = [f64::from(read.is_err())];
        for own in [self.steps(), self.time().to_bits()] {
            objections[0] += f64::from(self.least(own, operators).ok() != Some(own));
        }
        let agree = self.sum(&mut objections, operators).is_ok() && objections == [0.0];
        *self.engine.system_mut().statistics_mut() = statistics;
        read.and_then(|parts| if agree { Ok(parts) } else { Err(CheckpointError::RanksDisagree) })
            .map_err(Error::Checkpoint)
    }

    fn read_own(&mut self, input: &mut dyn Read) -> Result<(Vec<u8>, Vec<f64>), CheckpointError> {
        let mut reader = Reader::new(input)?;
        let text = String::from_utf8_lossy(reader.bytes(MAX_TEXT)?).into_owned();
        let mut lines = text.split('\n');
        for (what, expected) in HEADER.into_iter().zip(self.header()) {
            let found = lines.next().ok_or(CheckpointError::Corrupt)?;
            if found != expected {
                let short = |text: &str| text.chars().take(100).collect();
                return Err(CheckpointError::Mismatch {
                    what,
                    found: short(found),
                    expected: short(&expected),
                });
            }
        }
        let attachment = reader.bytes(MAX_TEXT)?.to_vec();
        let mut driver = Vec::new();
        let loaded = self.load(&mut reader).and_then(|()| {
            (0..reader.count(usize::MAX)?).try_for_each(|_| reader.value().map(|value| driver.push(value)))
        });
        reader.finish(loaded)?;
        if !all_finite(self.state()) {
            return Err(CheckpointError::Corrupt);
        }
        Ok((attachment, driver))
    }

    pub(crate) fn save(&self, encoder: &mut dyn Encoder) {
        self.clock.save(encoder);
        encoder.flag(self.needs_reinit);
        // The order 0 marks a solution with tolerances whose history is nevertheless fit for fixed steps.
        let takes_fixed_steps = self.is_adaptive() && self.steps() > 0 && !self.has_controlled_history;
        let least_order = usize::from(self.has_controlled_history);
        encoder.count(if takes_fixed_steps { 0 } else { self.estimator.order().max(least_order) });
        encoder.count(self.statistics().named().count());
        self.statistics().named().for_each(|(_, count)| encoder.value(count as f64));
        self.engine.save(encoder);
    }

    pub(crate) fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        self.clock = Clock::load(decoder)?;
        self.needs_reinit = decoder.flag()?;
        let order = decoder.count(self.scheme().order().max(1))?;
        self.estimator.set_order(order);
        let counts = decoder.count(self.statistics().named().count())?;
        for count in self.engine.system_mut().statistics_mut().counts().take(counts) {
            *count = decoder.count(usize::MAX)? as u64;
        }
        self.has_controlled_history = self.is_adaptive() && self.steps() > 0 && order > 0;
        self.close_dense_output();
        self.engine.load(decoder, self.clock.time())
    }
}
