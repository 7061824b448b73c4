//! The equation's operators in bands, to act on the columns of a factor.

use std::collections::BTreeSet;

use num_complex::Complex64 as C64;

use super::coefficients::Coefficients;
use super::equation::{Clock, Equation};
use super::factoring::take_products;
use super::terms::Term;
use crate::error::Result;
use crate::kernels::{Bands, Block, Finish, MOST_ADDENDS, OneMode};
use crate::limits::check_memory;
use crate::model::Layout;

/// Scratch space for the generator.
pub(crate) type Images = [Block; MOST_ADDENDS - 1];

pub(crate) struct Dynamics<'a> {
    pub equation: Equation<'a>,
    /// K is the first, plus X · Q for each (Q, X) of the second.
    generator: Operator,
    products: Vec<(OneMode, Operator)>,
    jumps: Vec<Operator>,
}

impl<'a> Dynamics<'a> {
    pub fn new(equation: Equation<'a>) -> Result<Self> {
        let mut dynamics = Self {
            equation,
            generator: Operator::default(),
            products: Vec::new(),
            jumps: Vec::new(),
        };
        dynamics.resize(dynamics.layout().clone())?;
        Ok(dynamics)
    }

    /// Assembles the operators for other levels.
    pub fn resize(&mut self, layout: Layout) -> Result<()> {
        let terms = &self.equation.terms;
        let mut generator = terms.generator(layout.levels());
        let count = generator.len() + terms.jumps.iter().map(Vec::len).sum::<usize>();
        let diagonals: BTreeSet<_> =
            generator.iter().map(|term| layout.offset(&term.monomial)).collect();
        // Pieces that repeat are shared; a long ladder's do not, which is the case allowed for here.
        let longest = layout.levels().iter().copied().max().unwrap_or(1);
        let bytes = layout.size() as f64 * (128.0 + 3.0 * diagonals.len() as f64)
            + 64.0 * longest as f64 * count as f64;
        check_memory("the set of operators", bytes, "Use fewer levels")?;
        let products = take_products(&mut generator, &layout, MOST_ADDENDS - 1).into_iter();
        self.products = products.map(|(q, x)| (q, Operator::assemble(&layout, &x))).collect();
        self.generator = Operator::assemble(&layout, &generator);
        self.jumps = terms.jumps.iter().map(|jump| Operator::assemble(&layout, jump)).collect();
        self.equation.resize(layout);
        Ok(())
    }

    pub fn layout(&self) -> &Layout {
        self.equation.layout()
    }

    /// Writes K m to `output`, in the interaction picture, for `m` in the laboratory. K is
    /// −iH − ½ Σ L†L, less the diagonal that the phases carry.
    pub fn generate(&self, m: &Block, images: &mut Images, output: &mut [f64]) {
        let mut addends = [(&self.generator.bands, m); MOST_ADDENDS];
        for (((factor, partner), image), addend) in
            self.products.iter().zip(images).zip(&mut addends[1..])
        {
            factor.apply(m, image);
            *addend = (&partner.bands, image);
        }
        Bands::apply_all(&addends[..=self.products.len()], Finish::Unphase(self.phases()), output);
    }

    /// The real multiply-adds of that for one column, and the parts of pieces that a stage updates.
    pub fn size(&self) -> (usize, usize) {
        let factors =
            self.products.iter().map(|(factor, _)| factor.multiply_adds(self.layout().size()));
        let all = self.addends();
        (
            all.clone().map(Bands::multiply_adds).chain(factors).sum(),
            all.map(Bands::varying_parts).sum(),
        )
    }

    /// The generator's own bands, and then the X of each product.
    pub(super) fn addends(&self) -> impl Iterator<Item = &Bands> + Clone {
        [&self.generator.bands].into_iter().chain(self.products.iter().map(|(_, own)| &own.bands))
    }

    /// The Q of each product.
    pub(super) fn factors(&self) -> impl Iterator<Item = &OneMode> {
        self.products.iter().map(|(factor, _)| factor)
    }

    /// The jump operators in the laboratory.
    pub fn jumps(&self) -> impl ExactSizeIterator<Item = &Bands> {
        self.jumps.iter().map(|jump| &jump.bands)
    }

    /// The diagonal that the last `set_` call prepared, as one column.
    pub fn phases(&self) -> &Block {
        self.equation.phases()
    }

    /// Prepares the generator, and the phases that take a stage to the laboratory.
    pub fn set_stage(&mut self, clock: Clock) -> Result<()> {
        self.equation.set_stage(clock)?;
        self.generator.update(&self.equation.signals);
        self.products.iter_mut().for_each(|(_, partner)| partner.update(&self.equation.signals));
        Ok(())
    }

    /// Prepares the jump operators, and the phases that take a state in the frame to the laboratory.
    pub fn set_jumps(&mut self, time: f64) {
        self.equation.set_instant(time);
        self.refresh_jumps();
    }

    /// Prepares the jump operators for the signals that were set last.
    pub fn refresh_jumps(&mut self) {
        self.jumps.iter_mut().for_each(|jump| jump.update(&self.equation.signals));
    }
}

/// A time-dependent sparse operator.
#[derive(Default)]
struct Operator {
    bands: Bands,
    coefficients: Coefficients,
}

impl Operator {
    fn assemble(layout: &Layout, terms: &[Term]) -> Self {
        let (coefficients, diagonals) = Coefficients::merge(layout, terms);
        let diagonals = diagonals.into_iter().map(|diagonal| diagonal.in_full(layout));
        Self { bands: Bands::pack(layout.size(), diagonals), coefficients }
    }

    fn update(&mut self, signals: &[C64]) {
        self.bands.update(self.coefficients.at(signals));
    }
}
