//! The equation's operators in bands, to act on the columns of a factor.

use std::collections::BTreeSet;

use num_complex::Complex64 as C64;

use super::coefficients::{Coefficients, MergedDiagonal};
use super::equation::{Clock, Equation};
use super::terms::Term;
use crate::error::Result;
use crate::kernels::{Bands, Block, Diagonal};
use crate::limits::check_memory;
use crate::model::Layout;

pub(crate) struct Dynamics<'a> {
    pub equation: Equation<'a>,
    generator: Operator,
    jumps: Vec<Operator>,
}

impl<'a> Dynamics<'a> {
    pub fn new(equation: Equation<'a>) -> Result<Self> {
        let mut dynamics = Self { equation, generator: Operator::default(), jumps: Vec::new() };
        dynamics.resize(dynamics.layout().clone())?;
        Ok(dynamics)
    }

    /// Assembles the operators for other levels.
    pub fn resize(&mut self, layout: Layout) -> Result<()> {
        let terms = &self.equation.terms;
        let generator = terms.generator(layout.levels());
        let count = generator.len() + terms.jumps.iter().map(Vec::len).sum::<usize>();
        let diagonals: BTreeSet<_> =
            generator.iter().map(|term| layout.offset(&term.monomial)).collect();
        // Pieces that repeat are shared; a long ladder's do not, which is the case allowed for here.
        let longest = layout.levels().iter().copied().max().unwrap_or(1);
        let bytes = layout.size() as f64 * (128.0 + 3.0 * diagonals.len() as f64)
            + 64.0 * longest as f64 * count as f64;
        check_memory("the set of operators", bytes, "Use fewer levels")?;
        self.generator = Operator::assemble(&layout, &generator);
        self.jumps = terms.jumps.iter().map(|jump| Operator::assemble(&layout, jump)).collect();
        self.equation.resize(layout);
        Ok(())
    }

    pub fn layout(&self) -> &Layout {
        self.equation.layout()
    }

    /// −iH − ½ Σ L†L in the laboratory, less the diagonal that the phases carry.
    pub fn generator(&self) -> &Bands {
        &self.generator.bands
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
        Ok(())
    }

    /// Prepares the jump operators, and the phases that take a state in the frame to the laboratory.
    pub fn set_jumps(&mut self, time: f64) {
        self.equation.set_instant(time);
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
        let elements = |MergedDiagonal { offset, constant, varying }| {
            let constant =
                layout.sum(constant, |monomial, weight| layout.elements(monomial, weight));
            let varying = varying.into_iter();
            let varying =
                varying.map(|(monomial, slot)| (Some(slot), layout.elements(monomial, C64::ONE)));
            Diagonal { offset, parts: [(None, constant)].into_iter().chain(varying).collect() }
        };
        Self {
            bands: Bands::pack(layout.size(), diagonals.into_iter().map(elements)),
            coefficients,
        }
    }

    fn update(&mut self, signals: &[C64]) {
        self.bands.update(self.coefficients.at(signals));
    }
}
