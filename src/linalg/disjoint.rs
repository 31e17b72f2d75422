//! Lets the tasks of one parallel region write different parts of one slice.

use std::marker::PhantomData;
use std::ops::Range;

/// A mutable slice that several threads hold at once.
pub(super) struct Disjoint<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: access goes through the unsafe methods, whose callers keep threads on different entries.
unsafe impl<T: Send> Sync for Disjoint<'_, T> {}

impl<'a, T> Disjoint<'a, T> {
    pub(super) fn new(slice: &'a mut [T]) -> Self {
        Self { start: slice.as_mut_ptr(), len: slice.len(), borrow: PhantomData }
    }

    /// # Safety
    /// Nothing else may touch `range` while the result lives.
    #[inline(always)]
    pub(super) unsafe fn part(&self, range: Range<usize>) -> &'a mut [T] {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: the range is in bounds, and the caller holds it alone.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(range.start), range.len()) }
    }

    /// # Safety
    /// Nothing may change `range` while the result lives.
    #[inline(always)]
    pub(super) unsafe fn view(&self, range: Range<usize>) -> &'a [T] {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: the range is in bounds, and the caller keeps writers away from it.
        unsafe { std::slice::from_raw_parts(self.start.add(range.start), range.len()) }
    }

    #[inline(always)]
    pub(super) fn as_ptr(&self) -> *mut T {
        self.start
    }
}
