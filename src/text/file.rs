//! Reads a text file of bounded size, in any common encoding and perhaps compressed.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{CoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

/// The bytes that are read or decoded between two checks of the limit.
const CHUNK: usize = 1 << 16;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Why a file could not be read as text. The message does not name the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// The file could not be opened or read.
    #[error("cannot read the file: {0}")]
    Io(io::Error),
    /// The gzip stream is cut short or corrupt.
    #[error("cannot decompress the file: {0}")]
    Gzip(io::Error),
    /// The file, or the text it holds, is past the limit.
    #[error("the file is too large: the limit is {}, also after decompression", format_size(*limit))]
    TooLarge {
        /// The limit in bytes.
        limit: usize,
    },
    /// The bytes are not text in the encoding that they declare or appear to have.
    #[error("the file is not {encoding} text")]
    Encoding {
        /// That encoding.
        encoding: &'static str,
    },
}

fn format_size(bytes: usize) -> String {
    if bytes >= 1 << 20 { format!("{} MiB", bytes.div_ceil(1 << 20)) } else { format!("{bytes} bytes") }
}

/// Reads a text file, which may be compressed with gzip, and [`decode`]s it.
///
/// `limit` bounds the bytes of the file, of its decompressed content and of the decoded text.
pub(crate) fn read(path: &Path, limit: usize) -> Result<String, TextError> {
    let mut file = File::open(path).map_err(TextError::Io)?;
    let length = file.metadata().map_err(TextError::Io)?.len();
    if length > limit as u64 {
        return Err(TextError::TooLarge { limit });
    }
    let mut magic = Vec::new();
    file.by_ref().take(2).read_to_end(&mut magic).map_err(TextError::Io)?;
    let stream = magic.as_slice().chain(file).take((limit as u64).saturating_add(1));
    let bytes = if magic == GZIP_MAGIC {
        read_all(MultiGzDecoder::new(stream), 0, limit, TextError::Gzip)?
    } else {
        read_all(stream, length as usize, limit, TextError::Io)?
    };
    decode(bytes, limit)
}

fn read_all(
    mut stream: impl Read,
    expected: usize,
    limit: usize,
    failure: fn(io::Error) -> TextError,
) -> Result<Vec<u8>, TextError> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected).map_err(out_of_memory)?;
    let mut chunk = vec![0; CHUNK];
    loop {
        match stream.read(&mut chunk) {
            Ok(0) => break,
            Ok(n) if bytes.len() + n > limit => return Err(TextError::TooLarge { limit }),
            Ok(n) => {
                bytes.try_reserve_exact(growth(bytes.len(), bytes.capacity(), n)).map_err(out_of_memory)?;
                bytes.extend_from_slice(&chunk[..n]);
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(failure(error)),
        }
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// The capacity to add for `more` bytes. A buffer grows by an eighth, since doubling could take twice the limit.
fn growth(length: usize, capacity: usize, more: usize) -> usize {
    if length + more <= capacity { 0 } else { more.max(length / 8) }
}

fn out_of_memory(_: std::collections::TryReserveError) -> TextError {
    TextError::Io(io::ErrorKind::OutOfMemory.into())
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is in the encoding that
/// its XML declaration names, or else in Latin-1 (Windows-1252).
///
/// Valid UTF-8 is read as such whatever it declares, since editors change the encoding and keep the
/// declaration. `limit` bounds the bytes of the result.
fn decode(mut bytes: Vec<u8>, limit: usize) -> Result<String, TextError> {
    let (marked, mark_length) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    bytes.drain(..mark_length);
    let utf16 = if marked == UTF_8 { guess_utf16(&bytes) } else { Some(marked) };
    let text = match utf16 {
        Some(encoding) => transcode(&bytes, encoding, limit)?,
        None => String::from_utf8(bytes).or_else(|error| {
            transcode(error.as_bytes(), declared_encoding(error.as_bytes()).unwrap_or(WINDOWS_1252), limit)
        })?,
    };
    if text.len() > limit {
        return Err(TextError::TooLarge { limit });
    }
    if text.contains('\0') {
        return Err(TextError::Encoding { encoding: "UTF-8, UTF-16 or Latin-1" });
    }
    Ok(text)
}

/// Detects UTF-16 without a byte-order mark, from the first 512 bytes: in ASCII markup every other byte is zero.
fn guess_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| bytes.iter().take(512).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let pairs = bytes.len().min(512) / 2;
    [(0, UTF_16BE), (1, UTF_16LE)].into_iter().find(|&(first, _)| 2 * zeros(first) > pairs).map(|(_, e)| e)
}

/// The encoding that an XML declaration in the first 1024 bytes names.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(1024)]).to_ascii_lowercase();
    let declaration = head.trim_start().strip_prefix("<?xml")?.split('>').next()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // The bytes are known to be neither UTF-8 nor UTF-16.
    Encoding::for_label_no_replacement(label.as_bytes()).filter(|e| e.output_encoding() != UTF_8)
}

fn transcode(mut bytes: &[u8], encoding: &'static Encoding, limit: usize) -> Result<String, TextError> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    let mut chunk = String::with_capacity(CHUNK);
    loop {
        chunk.clear();
        let (result, read, malformed) = decoder.decode_to_string(bytes, &mut chunk, true);
        if malformed {
            return Err(TextError::Encoding { encoding: encoding.name() });
        }
        if text.len() + chunk.len() > limit {
            return Err(TextError::TooLarge { limit });
        }
        text.try_reserve_exact(growth(text.len(), text.capacity(), chunk.len())).map_err(out_of_memory)?;
        text.push_str(&chunk);
        bytes = &bytes[read..];
        if result == CoderResult::InputEmpty {
            return Ok(text);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_declared_encoding_is_used() {
        let text = decode(b"<?xml version='1.0' encoding='ISO-8859-7'?>\xed".to_vec(), 100).unwrap();
        assert!(text.ends_with('ν'), "{text}");
    }

    #[test]
    fn the_limit_holds_before_and_after_decoding() {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        io::Write::write_all(&mut gzip, &[b'a'; 5000]).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        for (bytes, size) in
            [(vec![b'a'; 5000], 5000), (gzip.finish().unwrap(), 5000), (vec![0xe9; 5000], 10_000)]
        {
            std::fs::write(&file, bytes).unwrap();
            assert_eq!(read(file.path(), size).unwrap().len(), size);
            assert!(matches!(read(file.path(), size - 1), Err(TextError::TooLarge { .. })));
        }
    }
}
