//! Checkpoints in files.

use std::ffi::{c_char, c_int, c_void};
use std::fs::File;
use std::io::{self, BufReader, Read};

use super::arguments::{array, put, text};
use super::handle::{Run, glmstep_handle, started};
use super::status::{Failure, GLMSTEP_BAD_CHECKPOINT};
use crate::replace_file;

/// Replaces the file at `path`, atomically, by a checkpoint that carries `size` bytes of the host's own. A file
/// that is no checkpoint is not replaced. With many ranks each writes its own file, and a failure is that rank's alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_checkpoint(
    handle: glmstep_handle,
    path: *const c_char,
    size: usize,
    attachment: *const c_void,
) -> c_int {
    handle.call(|host| {
        // SAFETY: `path` is null or a string, and `attachment` is null or has `size` bytes.
        let (path, attachment) =
            unsafe { (text("path", path)?, array("attachment", attachment.cast(), size)?) };
        let run = started(host.run.as_ref())?;
        let written = replace_file(path, |out| match run {
            Run::Stepped(solution) => solution.checkpoint(out, attachment),
            Run::Driven(integrator) => integrator.checkpoint(out, attachment),
        });
        written.map_err(|error| Failure(GLMSTEP_BAD_CHECKPOINT, format!("{path} cannot be written: {error}")))
    })
}

/// Goes on from a checkpoint, bit for bit. Start the handle first, as the saved run was started but from any state.
/// If the checkpoint is refused, the handle is left with no solution.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_restore(handle: glmstep_handle, path: *const c_char) -> c_int {
    handle.call(|host| {
        // SAFETY: `path` is null or a string.
        let path = unsafe { text("path", path) };
        let path = match &mut host.run {
            Some(run) => run.solution().agree(path, &mut host.operators)?,
            None => path?,
        };
        let run = started(host.run.take())?;
        // A rank without its file still takes part, so that the others hear of it.
        let mut file = File::open(path).map(BufReader::new);
        let input: &mut dyn Read = match &mut file {
            Ok(file) => file,
            Err(_) => &mut io::empty(),
        };
        let restored = match run {
            Run::Stepped(own) => {
                own.restore(input, &mut host.operators).map(|(own, bytes)| (Run::Stepped(own), bytes))
            }
            Run::Driven(own) => {
                own.restore(input, &mut host.operators).map(|(own, bytes)| (Run::Driven(own), bytes))
            }
        };
        let (run, attachment) = restored.map_err(|error| {
            let reason = file.map_or_else(|error| error.to_string(), |_| error.to_string());
            Failure(GLMSTEP_BAD_CHECKPOINT, format!("{path}: {reason}"))
        })?;
        host.run = Some(run);
        host.attachment = attachment;
        Ok(())
    })
}

/// The host's bytes in the checkpoint that was last restored, with no alignment. They hold until the next restore.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_attachment(
    handle: glmstep_handle,
    size: *mut usize,
    attachment: *mut *const c_void,
) -> c_int {
    // SAFETY: each is null or may be written.
    handle.call(|host| unsafe {
        put("size", size, host.attachment.len())?;
        put("attachment", attachment, host.attachment.as_ptr().cast())
    })
}
