//! Transposition of a matrix in skyline storage, one panel at a time.

use super::simd::{CHUNK, arch};
use super::skyline::Skyline;

/// Writes `panel` of the transpose of `values` to `output`, whose columns are `stride` apart and
/// start at the panel's first row. With `ADD`, adds it instead.
pub(super) fn transpose_panel<const ADD: bool>(
    skyline: &Skyline,
    values: &[f64],
    panel: usize,
    output: &mut [f64],
    stride: usize,
) {
    // Compilers turn a portable transposition into scalar moves, which take several times longer.
    match arch() {
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V4(simd) => avx::panel::<ADD>(*simd, skyline, values, panel, output, stride),
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V3(simd) => avx::panel::<ADD>(simd, skyline, values, panel, output, stride),
        _ => for_each_square::<ADD>(skyline, values, panel, output, stride, |square| {
            std::array::from_fn(|r| std::array::from_fn(|c| square[c][r]))
        }),
    }
}

type Square = [[f64; 4]; 4];

#[inline(always)]
fn for_each_square<const ADD: bool>(
    skyline: &Skyline,
    values: &[f64],
    panel: usize,
    output: &mut [f64],
    stride: usize,
    transposed: impl Fn(Square) -> Square,
) {
    // Whole chunks, in columns of equal length, leave one bounds check for each line of a tile.
    let count = skyline.chunks(panel).len();
    let mut columns =
        output.chunks_mut(stride).map(|column| &mut column.as_chunks_mut::<CHUNK>().0[..count]);
    let mut targets: [&mut [[f64; CHUNK]]; CHUNK] = Default::default();
    for target in &mut targets {
        *target = &mut columns.next().unwrap_or_default()[..count];
    }
    let lines = values.as_chunks::<CHUNK>().0;
    for (place, other) in (0..count).zip(skyline.chunks(panel)) {
        let chunks = skyline.chunks(other);
        let first = skyline.start(other) / CHUNK + panel - chunks.start;
        let mut tile = [&[0.0; CHUNK]; CHUNK];
        for (k, line) in tile.iter_mut().enumerate() {
            *line = &lines[first + k * chunks.len()];
        }
        for row in [0, 4] {
            for column in [0, 4] {
                let mut square = [[0.0; 4]; 4];
                for k in 0..4 {
                    square[k].copy_from_slice(&tile[column + k][row..row + 4]);
                }
                let square = transposed(square);
                for k in 0..4 {
                    let target = &mut targets[row + k][place][column..column + 4];
                    let mut line = square[k];
                    if ADD {
                        line.iter_mut().zip(&*target).for_each(|(sum, value)| *sum += value);
                    }
                    target.copy_from_slice(&line);
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::__m256d;

    use pulp::x86::V3;

    use super::{Skyline, Square, for_each_square};

    pub fn panel<const ADD: bool>(
        simd: V3,
        skyline: &Skyline,
        values: &[f64],
        panel: usize,
        output: &mut [f64],
        stride: usize,
    ) {
        simd.vectorize(
            #[inline(always)]
            || {
                for_each_square::<ADD>(
                    skyline,
                    values,
                    panel,
                    output,
                    stride,
                    #[inline(always)]
                    |square| transposed(simd, square),
                )
            },
        );
    }

    #[inline(always)]
    fn transposed(V3 { avx, .. }: V3, square: Square) -> Square {
        let [a, b, c, d]: [__m256d; 4] = bytemuck::cast(square);
        let (even_ab, odd_ab) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
        let (even_cd, odd_cd) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
        bytemuck::cast([
            avx._mm256_permute2f128_pd::<0x20>(even_ab, even_cd),
            avx._mm256_permute2f128_pd::<0x20>(odd_ab, odd_cd),
            avx._mm256_permute2f128_pd::<0x31>(even_ab, even_cd),
            avx._mm256_permute2f128_pd::<0x31>(odd_ab, odd_cd),
        ])
    }
}
