//! What every kernel shares: the instruction set, and vectors of complex numbers.

use pulp::{Arch, Simd};

/// Rows are handled in chunks of this many, the widest vector of any machine.
pub(crate) const CHUNK: usize = 8;

#[cfg(test)]
thread_local! {
    /// The instruction set that a test wants instead of the machine's best.
    pub(super) static FORCED: std::cell::Cell<Option<Arch>> = const { std::cell::Cell::new(None) };
}

pub(super) fn arch() -> Arch {
    #[cfg(test)]
    if let Some(forced) = FORCED.get() {
        return forced;
    }
    Arch::new()
}

#[inline(always)]
pub(super) fn load<S: Simd>(values: &[f64], at: usize) -> S::f64s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + S::F64_LANES]))
}

#[inline(always)]
pub(super) fn store<S: Simd>(values: &mut [f64], at: usize, vector: S::f64s) {
    values[at..at + S::F64_LANES].copy_from_slice(bytemuck::cast_slice(&[vector]));
}

/// A vector of complex numbers.
pub(super) struct Complex<S: Simd> {
    pub re: S::f64s,
    pub im: S::f64s,
}

impl<S: Simd> Clone for Complex<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Simd> Copy for Complex<S> {}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn splat(simd: S, z: crate::C64) -> Self {
        Self { re: simd.splat_f64s(z.re), im: simd.splat_f64s(z.im) }
    }

    #[inline(always)]
    pub fn load((re, im): (&[f64], &[f64]), at: usize) -> Self {
        Self { re: load::<S>(re, at), im: load::<S>(im, at) }
    }

    #[inline(always)]
    pub fn store(self, re: &mut [f64], im: &mut [f64], at: usize) {
        store::<S>(re, at, self.re);
        store::<S>(im, at, self.im);
    }

    /// self · other.
    #[inline(always)]
    pub fn times(self, simd: S, other: Self) -> Self {
        Self {
            re: simd.negate_mul_add_e_f64s(self.im, other.im, simd.mul_f64s(self.re, other.re)),
            im: simd.mul_add_e_f64s(self.im, other.re, simd.mul_f64s(self.re, other.im)),
        }
    }

    /// conj(self) · other.
    #[inline(always)]
    pub fn conj_times(self, simd: S, other: Self) -> Self {
        Self {
            re: simd.mul_add_e_f64s(self.im, other.im, simd.mul_f64s(self.re, other.re)),
            im: simd.negate_mul_add_e_f64s(self.im, other.re, simd.mul_f64s(self.re, other.im)),
        }
    }

    /// The sum of its lanes.
    #[inline(always)]
    pub fn total(self, simd: S) -> crate::C64 {
        crate::C64::new(simd.reduce_sum_f64s(self.re), simd.reduce_sum_f64s(self.im))
    }

    /// self + conj(a) · b.
    #[inline(always)]
    pub fn plus_conj_product(self, simd: S, a: Self, b: Self) -> Self {
        Self {
            re: simd.mul_add_e_f64s(a.im, b.im, simd.mul_add_e_f64s(a.re, b.re, self.re)),
            im: simd.negate_mul_add_e_f64s(a.im, b.re, simd.mul_add_e_f64s(a.re, b.im, self.im)),
        }
    }

    /// self + a · b.
    #[inline(always)]
    pub fn plus_product(self, simd: S, a: Self, b: Self) -> Self {
        Self {
            re: simd.negate_mul_add_e_f64s(a.im, b.im, simd.mul_add_e_f64s(a.re, b.re, self.re)),
            im: simd.mul_add_e_f64s(a.im, b.re, simd.mul_add_e_f64s(a.re, b.im, self.im)),
        }
    }
}

/// The elements of one diagonal in one chunk of rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(super) struct Piece {
    pub re: [f64; CHUNK],
    pub im: [f64; CHUNK],
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    /// The column of the piece's first element, plus [`CHUNK`] so that it is never negative.
    pub source: u32,
    pub piece: u32,
}

/// Does `work` with the machine's widest vectors. The bound matters: a closure that could be called
/// again is reached through a shim, which is not inlined and so has no vectors.
#[inline(always)]
pub(super) fn widely(work: impl FnOnce()) {
    arch().dispatch(work)
}
