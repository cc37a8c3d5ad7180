//! The bytes of a checkpoint. `docs/checkpoints.md` describes them.

use std::io::{self, Read, Write};

use crc32fast::Hasher;

use crate::error::CheckpointError;
use crate::state::{Damaged, Decoder, Encoder};

pub(super) const MAGIC: &[u8; 8] = b"GLMSTEP\n";
const VERSION: u32 = 1;
/// The most numbers in one block. Each block has a checksum, so no number is used before it is verified.
const BLOCK: usize = 8192;
/// The most bytes in the header's text, and in the caller's attachment.
pub(super) const MAX_TEXT: usize = 1 << 24;

/// Writes blocks: a length, that many bytes, and the checksum of all lengths and bytes so far.
pub(super) struct Writer<'a> {
    out: &'a mut dyn Write,
    hasher: Hasher,
    block: Vec<u8>,
    failure: Option<io::Error>,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        out.write_all(&VERSION.to_le_bytes())?;
        Ok(Self { out, hasher: Hasher::new(), block: Vec::new(), failure: None })
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.len() > MAX_TEXT {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                format!("an attachment may have at most {MAX_TEXT} bytes"),
            ));
        }
        let length = (bytes.len() as u32).to_le_bytes();
        self.hasher.update(&length);
        self.hasher.update(bytes);
        [&length, bytes, &self.hasher.clone().finalize().to_le_bytes()]
            .into_iter()
            .try_for_each(|part| self.out.write_all(part))
    }

    fn end_block(&mut self) {
        let mut block = std::mem::take(&mut self.block);
        if self.failure.is_none() && !block.is_empty() {
            self.failure = self.bytes(&block).err();
        }
        block.clear();
        self.block = block;
    }

    /// Ends the numbers with an empty block.
    pub fn finish(mut self) -> io::Result<()> {
        self.end_block();
        self.failure.take().map_or(Ok(()), Err)?;
        self.bytes(&[])?;
        self.out.flush()
    }
}

impl Encoder for Writer<'_> {
    fn values(&mut self, values: &[f64]) {
        for value in values {
            self.block.extend_from_slice(&value.to_le_bytes());
            if self.block.len() == 8 * BLOCK {
                self.end_block();
            }
        }
    }
}

/// Reads what a [`Writer`] wrote.
pub(super) struct Reader<'a> {
    input: &'a mut dyn Read,
    hasher: Hasher,
    block: Vec<u8>,
    used: usize,
    failure: Option<CheckpointError>,
}

impl<'a> Reader<'a> {
    pub fn new(input: &'a mut dyn Read) -> Result<Self, CheckpointError> {
        let mut magic = Vec::new();
        input.take(MAGIC.len() as u64).read_to_end(&mut magic)?;
        if !MAGIC.starts_with(&magic) {
            return Err(CheckpointError::NotACheckpoint);
        }
        let mut reader = Self { input, hasher: Hasher::new(), block: Vec::new(), used: 0, failure: None };
        match reader.word()? {
            VERSION => Ok(reader),
            0 => Err(CheckpointError::Corrupt),
            version => Err(CheckpointError::Newer { version }),
        }
    }

    fn word(&mut self) -> io::Result<u32> {
        let mut bytes = [0; 4];
        self.input.read_exact(&mut bytes)?;
        Ok(u32::from_le_bytes(bytes))
    }

    /// The next block, which is at most `max` bytes long.
    pub fn bytes(&mut self, max: usize) -> Result<&[u8], CheckpointError> {
        let length = self.word()?;
        if length as usize > max {
            return Err(CheckpointError::Corrupt);
        }
        self.block.clear();
        self.used = self.input.take(length.into()).read_to_end(&mut self.block)?;
        self.hasher.update(&length.to_le_bytes());
        self.hasher.update(&self.block);
        if self.word()? == self.hasher.clone().finalize() {
            Ok(&self.block)
        } else {
            Err(CheckpointError::Corrupt)
        }
    }

    /// Checks that the numbers were all used, and says why if they could not be.
    pub fn finish(mut self, loaded: Result<(), Damaged>) -> Result<(), CheckpointError> {
        if loaded.is_err() || self.used < self.block.len() {
            return Err(self.failure.unwrap_or(CheckpointError::Corrupt));
        }
        self.bytes(0).map(drop)
    }
}

impl Decoder for Reader<'_> {
    fn values(&mut self, values: &mut [f64]) -> Result<(), Damaged> {
        for value in values {
            if self.used == self.block.len() {
                self.failure = self.bytes(8 * BLOCK).err();
                self.used = 0;
            }
            let bytes =
                self.block[self.used..].first_chunk().filter(|_| self.failure.is_none()).ok_or(Damaged)?;
            *value = f64::from_le_bytes(*bytes);
            self.used += 8;
        }
        Ok(())
    }
}
