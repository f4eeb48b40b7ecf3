//! Arrays that lie in memory or in a mapped file, and fast loops over bits.

use std::ops::{Deref, Range};

use bytemuck::Pod;

use crate::file::Checked;

#[derive(Debug)]
pub(super) enum Array<T> {
    Owned(Vec<T>),
    /// Items of a file whose checksum has passed.
    Mapped(Checked, Range<usize>),
}

impl<T> Array<T> {
    /// The memory that no file backs.
    pub(super) fn private_bytes(&self) -> usize {
        match self {
            Self::Owned(items) => items.capacity() * size_of::<T>(),
            Self::Mapped(..) => 0,
        }
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Self::Owned(Vec::new())
    }
}

impl<T> From<Vec<T>> for Array<T> {
    fn from(items: Vec<T>) -> Self {
        Self::Owned(items)
    }
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Owned(items) => items,
            Self::Mapped(file, range) => file.slice(range.clone()).unwrap_or_default(),
        }
    }
}

/// Runs `work`, which must be inlined, with the instructions that count and find bits. The baseline
/// of x86-64 lacks them, and emulates each with a dozen others.
#[inline(always)]
pub(super) fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("popcnt") && is_x86_feature_detected!("bmi1") {
        #[target_feature(enable = "popcnt,bmi1")]
        fn run<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has both features.
        return unsafe { run(work) };
    }
    work()
}
