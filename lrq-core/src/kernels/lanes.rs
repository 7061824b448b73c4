//! Numbers of several independent problems side by side, one in each lane of a vector.

use std::array::from_fn;

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};

use super::simd::{CHUNK, arch, load, store};

/// The same on every machine, so that problems share their steps in the same way everywhere.
pub(crate) const LANES: usize = CHUNK;
/// The rows of a matrix that are multiplied together, so that each load of the vector serves several.
pub(crate) const ROWS: usize = 4;

/// Does `work` with the machine's widest vectors.
pub(crate) fn vectorised<W: WithSimd>(work: W) -> W::Output {
    arch().dispatch(work)
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct RealLanes(pub [f64; LANES]);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lanes {
    pub re: RealLanes,
    pub im: RealLanes,
}

impl RealLanes {
    pub const ZERO: Self = Self([0.0; LANES]);
    pub const ONE: Self = Self([1.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// 1/√self.
    #[inline(always)]
    pub fn inverse_root(mut self) -> Self {
        for lane in 0..LANES {
            self.0[lane] = self.0[lane].sqrt().recip();
        }
        self
    }

    /// self + a · b. Left to itself, the compiler would vectorise across rows instead of lanes.
    #[inline(always)]
    pub fn plus<S: Simd>(mut self, simd: S, a: Self, b: Self) -> Self {
        for part in 0..LANES / S::F64_LANES {
            let at = part * S::F64_LANES;
            let sum = simd.mul_add_e_f64s(
                load::<S>(&a.0, at),
                load::<S>(&b.0, at),
                load::<S>(&self.0, at),
            );
            store::<S>(&mut self.0, at, sum);
        }
        self
    }

    /// self − a · b.
    #[inline(always)]
    fn minus<S: Simd>(mut self, simd: S, a: Self, b: Self) -> Self {
        for part in 0..LANES / S::F64_LANES {
            let at = part * S::F64_LANES;
            let (a, b) = (load::<S>(&a.0, at), load::<S>(&b.0, at));
            let sum = simd.negate_mul_add_e_f64s(a, b, load::<S>(&self.0, at));
            store::<S>(&mut self.0, at, sum);
        }
        self
    }

    /// self + Re(conj(a) · b).
    #[inline(always)]
    pub fn plus_dot<S: Simd>(self, simd: S, a: Lanes, b: Lanes) -> Self {
        self.plus(simd, a.re, b.re).plus(simd, a.im, b.im)
    }

    /// self + Im(conj(a) · b).
    #[inline(always)]
    pub fn plus_cross<S: Simd>(self, simd: S, a: Lanes, b: Lanes) -> Self {
        self.plus(simd, a.re, b.im).minus(simd, a.im, b.re)
    }
}

impl Lanes {
    pub const ZERO: Self = Self { re: RealLanes::ZERO, im: RealLanes::ZERO };

    pub fn from_fn(value: impl FnMut(usize) -> C64) -> Self {
        let values: [C64; LANES] = from_fn(value);
        Self { re: RealLanes(values.map(|z| z.re)), im: RealLanes(values.map(|z| z.im)) }
    }

    #[inline(always)]
    pub fn splat(value: C64) -> Self {
        Self { re: RealLanes::splat(value.re), im: RealLanes::splat(value.im) }
    }

    #[inline(always)]
    pub fn real(re: RealLanes) -> Self {
        Self { re, im: RealLanes::ZERO }
    }

    pub fn get(&self, lane: usize) -> C64 {
        C64::new(self.re.0[lane], self.im.0[lane])
    }

    /// |z|² of each lane.
    pub fn squares(&self) -> RealLanes {
        RealLanes(from_fn(|lane| self.get(lane).norm_sqr()))
    }

    pub fn add_to(&mut self, lane: usize, value: C64) {
        self.re.0[lane] += value.re;
        self.im.0[lane] += value.im;
    }

    #[inline(always)]
    pub fn conj<S: Simd>(self, simd: S) -> Self {
        Self { re: self.re, im: RealLanes::ZERO.minus(simd, self.im, RealLanes::ONE) }
    }

    /// self + z · factor.
    #[inline(always)]
    pub fn plus_scaled<S: Simd>(self, simd: S, z: Self, factor: RealLanes) -> Self {
        Self { re: self.re.plus(simd, z.re, factor), im: self.im.plus(simd, z.im, factor) }
    }

    /// self − i z · factor.
    #[inline(always)]
    pub fn plus_turned<S: Simd>(self, simd: S, z: Self, factor: RealLanes) -> Self {
        Self { re: self.re.plus(simd, z.im, factor), im: self.im.minus(simd, z.re, factor) }
    }

    /// self + a · b.
    #[inline(always)]
    pub fn plus_product<S: Simd>(self, simd: S, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(simd, a.re, b.re).minus(simd, a.im, b.im),
            im: self.im.plus(simd, a.re, b.im).plus(simd, a.im, b.re),
        }
    }

    #[inline(always)]
    pub fn times<S: Simd>(self, simd: S, other: Self) -> Self {
        Self::ZERO.plus_product(simd, self, other)
    }

    /// conj(self) · other.
    #[inline(always)]
    pub fn conj_times<S: Simd>(self, simd: S, other: Self) -> Self {
        let zero = RealLanes::ZERO;
        Self { re: zero.plus_dot(simd, self, other), im: zero.plus_cross(simd, self, other) }
    }

    /// The sum of its lanes.
    #[inline(always)]
    pub fn total(self) -> C64 {
        C64::new(self.re.0.iter().sum(), self.im.0.iter().sum())
    }
}

/// A sparse real matrix in each lane.
#[derive(Clone, Debug)]
pub(crate) struct LaneMatrix {
    /// For each group of [`ROWS`] rows, the columns that hold anything, and their elements.
    groups: Vec<(Vec<usize>, Vec<[RealLanes; ROWS]>)>,
}

impl LaneMatrix {
    /// That of `size` rows, a multiple of [`ROWS`], with these (lane, row, column, value).
    pub fn new(size: usize, elements: impl Iterator<Item = (usize, usize, usize, f64)>) -> Self {
        let mut groups = vec![(Vec::new(), Vec::new()); size / ROWS];
        for (lane, row, column, value) in elements {
            let (columns, values) = &mut groups[row / ROWS];
            let place = columns.binary_search(&column).unwrap_or_else(|place| {
                columns.insert(place, column);
                values.insert(place, [RealLanes::default(); ROWS]);
                place
            });
            values[place][row % ROWS].0[lane] = value;
        }
        Self { groups }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, input: &[Lanes], output: &mut [Lanes]) {
        for ((columns, values), rows) in self.groups.iter().zip(output.chunks_exact_mut(ROWS)) {
            let mut sums = [Lanes::default(); ROWS];
            for (&column, elements) in columns.iter().zip(values) {
                let z = input[column];
                for row in 0..ROWS {
                    sums[row] = sums[row].plus_scaled(simd, z, elements[row]);
                }
            }
            rows.copy_from_slice(&sums);
        }
    }
}
