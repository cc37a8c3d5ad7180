//! Saving a solution whole, and going on from there exactly.

use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use super::format::{MAX_TEXT, Reader, Writer};
use super::{Clock, Solution};
use crate::error::{CheckpointError, Error, Result};
use crate::operators::Operators;
use crate::state::{Damaged, Decoder, Encoder};

/// What the lines of the header say, in their order.
const HEADER: [&str; 5] =
    ["the scheme", "a scheme that keeps", "variables of the lengths", "steps that are", "an equation with"];

impl Solution {
    /// Writes everything that passes from step to step, and the caller's own `attachment`, such as parameters
    /// that have changed. It is streamed, with no second copy of the state. See [`replace_file`] for files.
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
        [
            self.scheme().name().to_string().replace('\n', " "),
            inputs.map(ToString::to_string).collect::<Vec<_>>().join(" "),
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
        // All ranks have read the same step if each one's is the mean.
        let (steps, statistics) = (self.steps() as f64, self.statistics());
        let mut sums = [f64::from(read.is_err()), 1.0, steps];
        let mut agree = self.sum(&mut sums, operators).is_ok() && sums[0] == 0.0;
        let mut spread = [(steps * sums[1] - sums[2]).abs()];
        agree &= self.sum(&mut spread, operators).is_ok() && spread == [0.0];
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

/// Replaces the file at `path` by what `write` writes, atomically: a kill, a full disk or an error leaves the
/// previous file whole.
///
/// The new contents go to `path` with `.partial` appended, reach the disk, and are then renamed.
pub fn replace_file(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    // Through a symbolic link it is the file behind it that is replaced.
    let path = path.as_ref().canonicalize().unwrap_or_else(|_| path.as_ref().to_owned());
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "it exists and is not a regular file"));
    }
    let mut partial = path.clone().into_os_string();
    partial.push(".partial");
    let written = std::fs::File::create(&partial).and_then(|file| {
        let mut out = BufWriter::new(file);
        write(&mut out)?;
        out.into_inner()?.sync_all()?;
        std::fs::rename(&partial, &path)
    });
    if written.is_err() {
        _ = std::fs::remove_file(&partial);
    } else if let Some(folder) = path.parent() {
        // Not every system can flush a folder, and the file is whole either way.
        _ = std::fs::File::open(folder.join(".")).and_then(|folder| folder.sync_all());
    }
    written
}
