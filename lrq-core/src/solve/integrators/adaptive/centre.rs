//! Where a displaced mode's frame should be: at the point about which its state takes the fewest levels.
//!
//! For one blob that is its mean. For two, as when a part of a transmon has ionised, it is about
//! halfway between them, whatever their weights: the levels go as the square of the distance to the
//! further one. So the frame seeks the least of F = Σ zⁿ p_n with z = 1 + s, to which a coherent state
//! at β adds its weight times exp(s|β|²).

use num_complex::Complex64 as C64;

use crate::kernels::Block;
use crate::model::Layout;
use crate::solve::tuning::long_steps::TILT;

/// Newton's step towards that point, from the present frame.
pub(super) struct Centre {
    pub offset: C64,
    /// How many times as far as one blob's it may stray, since the state is that much wider.
    pub slack: f64,
}

impl Centre {
    /// That of `mode` in the state m m†.
    pub fn of(m: &Block, layout: &Layout, mode: usize) -> Self {
        let levels = layout.levels()[mode];
        let base = TILT.0.min(TILT.1.powf(1.0 / levels as f64));
        // Σ zⁿ ⟨n| (a†)^raise ρ a^lower |n⟩, which for a coherent state is F conj(β)^raise β^lower.
        let moment = |band: &[C64], skipped: usize, element: fn(f64) -> f64| -> C64 {
            let weights = std::iter::successors(Some(1.0), |weight| Some(weight * base));
            let terms = band.iter().skip(skipped).zip(weights).enumerate();
            terms.map(|(level, (z, weight))| z * weight * element(level as f64)).sum()
        };
        let [diagonal, first, second] = [0, 1, 2].map(|distance| band(m, layout, mode, distance));
        let (total, photons) =
            (moment(&diagonal, 0, |_| 1.0).re, moment(&diagonal, 1, |n| n + 1.0).re);
        let mean = moment(&first, 0, |n| (n + 1.0).sqrt());
        let square = moment(&second, 0, |n| ((n + 1.0) * (n + 2.0)).sqrt());
        // (F + s|β|²F) δ + sβ²F conj(δ) = βF.
        let (even, odd) = (total + (base - 1.0) * photons, (base - 1.0) * square);
        let offset = (even * mean - odd * mean.conj()) / (even * even - odd.norm_sqr());
        Self { offset, slack: (even / total).sqrt() }
    }
}

/// ⟨n + `distance`|ρ|n⟩ of `mode` for each level n, where ρ is m m† traced over the other modes.
fn band(m: &Block, layout: &Layout, mode: usize, distance: usize) -> Vec<C64> {
    let [real, imaginary] = m.row_overlaps(distance * layout.stride(mode));
    let parts = layout.marginal(mode, &real).into_iter().zip(layout.marginal(mode, &imaginary));
    // The top levels were paired with the bottom ones of the next block.
    parts
        .take(layout.levels()[mode].saturating_sub(distance))
        .map(|(re, im)| C64::new(re, im))
        .collect()
}
