//! The inner loops: banded products and sums on SIMD, dense products on faer.
//!
//! Each kernel is written once against [`pulp::Simd`] and dispatched at run time, so a plain
//! `--release` build uses AVX-512, AVX2 or NEON where the machine has it.

mod bands;
mod block;
mod dense;
mod hermitian;
mod packing;
mod sum;
#[cfg(test)]
mod tests;

use pulp::Simd;

pub(crate) use bands::{Bands, Finish, panels};
pub(crate) use block::Block;
pub(crate) use dense::Dense;
pub(crate) use hermitian::{gather, mirror, unphase_triangle};
pub(crate) use packing::Diagonal;
pub(crate) use sum::{Shape, Sum};

/// Rows are handled in chunks of this many, the widest vector of any machine.
pub(crate) const CHUNK: usize = 8;

#[cfg(not(test))]
fn arch() -> pulp::Arch {
    pulp::Arch::new()
}

#[cfg(test)]
use tests::arch;

#[inline(always)]
fn load<S: Simd>(values: &[f64], at: usize) -> S::f64s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + S::F64_LANES]))
}

#[inline(always)]
fn store<S: Simd>(values: &mut [f64], at: usize, vector: S::f64s) {
    values[at..at + S::F64_LANES].copy_from_slice(bytemuck::cast_slice(&[vector]));
}

/// A vector of complex numbers.
struct Complex<S: Simd> {
    re: S::f64s,
    im: S::f64s,
}

impl<S: Simd> Clone for Complex<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Simd> Copy for Complex<S> {}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    fn splat(simd: S, z: crate::C64) -> Self {
        Self { re: simd.splat_f64s(z.re), im: simd.splat_f64s(z.im) }
    }

    #[inline(always)]
    fn load((re, im): (&[f64], &[f64]), at: usize) -> Self {
        Self { re: load::<S>(re, at), im: load::<S>(im, at) }
    }

    #[inline(always)]
    fn store(self, re: &mut [f64], im: &mut [f64], at: usize) {
        store::<S>(re, at, self.re);
        store::<S>(im, at, self.im);
    }

    /// self · other.
    #[inline(always)]
    fn times(self, simd: S, other: Self) -> Self {
        Self {
            re: simd.negate_mul_add_e_f64s(self.im, other.im, simd.mul_f64s(self.re, other.re)),
            im: simd.mul_add_e_f64s(self.im, other.re, simd.mul_f64s(self.re, other.im)),
        }
    }

    /// conj(self) · other.
    #[inline(always)]
    fn conj_times(self, simd: S, other: Self) -> Self {
        Self {
            re: simd.mul_add_e_f64s(self.im, other.im, simd.mul_f64s(self.re, other.re)),
            im: simd.negate_mul_add_e_f64s(self.im, other.re, simd.mul_f64s(self.re, other.im)),
        }
    }

    /// self + a · b.
    #[inline(always)]
    fn plus_product(self, simd: S, a: Self, b: Self) -> Self {
        Self {
            re: simd.negate_mul_add_e_f64s(a.im, b.im, simd.mul_add_e_f64s(a.re, b.re, self.re)),
            im: simd.mul_add_e_f64s(a.im, b.re, simd.mul_add_e_f64s(a.re, b.im, self.im)),
        }
    }
}
