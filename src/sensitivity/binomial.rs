//! Where to put the next checkpoint, so that going back through a run repeats the fewest steps.
//!
//! With s checkpoints, and no step repeated more than r times, C(s + r, s) steps can be reversed. A checkpoint
//! splits the steps into those after it, which have one checkpoint less, and those before it, which have been
//! taken once more. The split is optimal if both parts need just the r of the whole.

/// How far to advance from a checkpoint before taking another, with `steps` ≥ 2 still to reverse and `checkpoints`
/// ≥ 1 for them, counting that one.
pub(super) fn advance(steps: usize, checkpoints: usize) -> usize {
    let (steps, s) = (steps as u128, checkpoints.min(steps) as u128);
    if s == 1 {
        return steps as usize - 1;
    }
    // C(s + r − 1, s): the steps that can be reversed with one repetition less than is needed.
    let (mut covered, mut r) = (1, 1);
    while covered * (s + r) / r < steps {
        (covered, r) = (covered * (s + r) / r, r + 1);
    }
    covered.min(steps - covered * s / (s + r - 1)) as usize
}
