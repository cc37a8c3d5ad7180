//! Large pages for memory that is written once, where page faults would cost more than the writing.

/// Asks for large pages behind the room that a vector has left, where the system has them.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(crate) fn prefer_large_pages(values: &mut Vec<f64>) {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let room = values.spare_capacity_mut();
        let start = room.as_ptr().align_offset(PAGE).min(room.len());
        let bytes = size_of_val(&room[start..]) / PAGE * PAGE;
        if bytes > 0 {
            // SAFETY: the range is borrowed exclusively, and the advice changes neither its contents nor access.
            _ = unsafe { libc::madvise(room[start..].as_mut_ptr().cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
}
