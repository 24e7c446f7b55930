//! A number of matches, which can pass 2¹²⁸.

use std::fmt::{self, Display};
use std::ops::{Add, Mul};

use num_bigint::BigUint;

/// An exact number of matches, of any size. It prints in decimal digits.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Count(Size);

/// A number is `Large` only if it must be, so the derived order is that of the numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Size {
    Small(u128),
    Large(Box<BigUint>),
}

impl Count {
    pub(crate) const ZERO: Self = Self(Size::Small(0));
    pub(crate) const ONE: Self = Self(Size::Small(1));

    /// The number, if it fits.
    pub fn to_u128(&self) -> Option<u128> {
        match self.0 {
            Size::Small(number) => Some(number),
            Size::Large(_) => None,
        }
    }

    #[inline]
    pub(crate) fn is_zero(&self) -> bool {
        matches!(self.0, Size::Small(0))
    }

    /// The ways to give `takers` one each of so many `things`.
    #[inline]
    pub(crate) fn arrangements(things: u32, takers: u32) -> Self {
        match takers {
            1 => u64::from(things).into(),
            _ if takers > things => Self::ZERO,
            _ => (0..takers).fold(Self::ONE, |ways, k| ways * &u64::from(things - k).into()),
        }
    }

    pub(crate) fn divided_rounding_up(&self, divisor: &Self) -> Self {
        match (&self.0, &divisor.0) {
            (Size::Small(a), Size::Small(b)) => Self(Size::Small(a.div_ceil(*b))),
            _ => Self::of_large((self.large() + divisor.large() - 1u32) / divisor.large()),
        }
    }

    fn large(&self) -> BigUint {
        match &self.0 {
            Size::Small(number) => (*number).into(),
            Size::Large(number) => (**number).clone(),
        }
    }

    #[cold]
    fn combined(self, other: &Self, combine: fn(BigUint, BigUint) -> BigUint) -> Self {
        Self::of_large(combine(self.large(), other.large()))
    }

    #[cold]
    fn of_large(number: BigUint) -> Self {
        Self(u128::try_from(&number).map_or_else(|_| Size::Large(Box::new(number)), Size::Small))
    }
}

impl From<u64> for Count {
    #[inline]
    fn from(number: u64) -> Self {
        Self(Size::Small(number.into()))
    }
}

impl Add<&Count> for Count {
    type Output = Self;

    #[inline]
    fn add(self, other: &Self) -> Self {
        match (&self.0, &other.0) {
            (Size::Small(a), Size::Small(b)) if a.checked_add(*b).is_some() => {
                Self(Size::Small(a + b))
            }
            _ => self.combined(other, Add::add),
        }
    }
}

impl Mul<&Count> for Count {
    type Output = Self;

    #[inline]
    fn mul(self, other: &Self) -> Self {
        match (&self.0, &other.0) {
            (Size::Small(a), Size::Small(b))
                if a.leading_zeros() + b.leading_zeros() >= u128::BITS =>
            {
                Self(Size::Small(a * b))
            }
            _ => self.combined(other, Mul::mul),
        }
    }
}

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.large().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_is_exact_across_the_128_bit_line() {
        let factorial = |n| Count::arrangements(n, n);
        assert_eq!(factorial(40).to_string(), "815915283247897734345611269596115894272000000000");
        assert_eq!(factorial(40).divided_rounding_up(&factorial(38)), Count::from(40 * 39));
        assert_eq!(
            (factorial(40) + &Count::ONE).divided_rounding_up(&factorial(39)),
            Count::from(41)
        );
        assert!(factorial(34).to_u128().is_some() && factorial(34) < factorial(35));
        assert_eq!(factorial(34) + &factorial(34), factorial(34) * &Count::from(2));
    }
}
