//! Effort, counted and never timed, so that a budget ends a search at the same place on every run.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub};

/// An amount of work, in list entries read. One takes a few nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Work(pub u64);

impl Work {
    pub const NONE: Self = Self(0);
    pub const UNLIMITED: Self = Self(u64::MAX);

    #[inline]
    pub fn of(entries: usize) -> Self {
        Self(entries as u64)
    }

    pub fn times(self, factor: u64) -> Self {
        Self(self.0.saturating_mul(factor))
    }

    pub fn over(self, parts: u64) -> Self {
        Self(self.0 / parts)
    }
}

impl Add for Work {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Work {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Work {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sum for Work {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::NONE, Add::add)
    }
}
