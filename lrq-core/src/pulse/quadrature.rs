//! Integrals of envelopes.

use std::ops::Range;

/// Gauss–Legendre nodes on (0, 1) with their weights, exact up to the seventh degree: enough for
/// the square of a spline.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// `span`, cut at each of `breakpoints` within it.
pub(crate) fn smooth_pieces(mut breakpoints: Vec<f64>, span: Range<f64>) -> Vec<Range<f64>> {
    breakpoints.retain(|&point| point > span.start && point < span.end);
    breakpoints.extend([span.start, span.end]);
    breakpoints.sort_by(f64::total_cmp);
    breakpoints.dedup();
    breakpoints.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

/// The times and weights that integrate over `piece`, in so many equal `parts`.
pub(crate) fn nodes(piece: &Range<f64>, parts: usize) -> impl Iterator<Item = (f64, f64)> + use<> {
    let (start, length) = (piece.start, (piece.end - piece.start) / parts as f64);
    (0..parts).flat_map(move |part| {
        GAUSS.map(|(node, weight)| (start + (part as f64 + node) * length, weight * length))
    })
}
