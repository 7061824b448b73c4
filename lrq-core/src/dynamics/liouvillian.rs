//! The equation's operators on the part of a density matrix that can be reached.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::coefficients::{Coefficients, MergedDiagonal};
use super::equation::{Clock, Equation};
use super::restricted::{Element, Restricted};
use super::sectors::{Pattern, Sectors};
use super::terms::Term;
use crate::algebra::Monomial;
use crate::error::Result;
use crate::kernels::{Block, Lindbladian, Skyline};
use crate::limits::check_memory;
use crate::model::{Layout, STATE_COPIES};
use crate::state::{Density, DensityBasis, Occupied};

/// An element this far below the terms that sum to it is what rounding leaves of a cancellation.
const CANCELLED: f64 = 4.0 * f64::EPSILON;
/// What a run holds for each basis state, reached or not: its place, phase, energy and populations.
const BYTES_PER_STATE: f64 = 128.0;
const REMEDY: &str = "Use the low-rank backend with a cap on its rank, or fewer levels";

pub(crate) struct Liouvillian<'a> {
    pub equation: Equation<'a>,
    pub basis: Arc<DensityBasis>,
    pub kernel: Lindbladian,
    /// K, then each L.
    operators: Vec<Restricted>,
    /// The blocks of ρ on and below the diagonal that can fill.
    blocks: Vec<[Range<usize>; 2]>,
    /// The equation's phases, for each state of `basis`.
    phases: Vec<C64>,
}

/// The basis states that operators lead to, in the order in which they are found.
struct Reached {
    indices: Vec<usize>,
    /// By operator.
    elements: Vec<Vec<Element>>,
}

impl<'a> Liouvillian<'a> {
    /// That for the state `start`, and that state as it holds it; `None` if more than `most_states`
    /// basis states can be reached. Elements of `start` up to `negligible` open no block.
    pub fn new(
        mut equation: Equation<'a>,
        start: &Occupied,
        negligible: f64,
        most_states: usize,
    ) -> Result<Option<(Self, Block)>> {
        // 1. Follow the operators from the occupied states to all that can be reached.
        let layout = equation.layout();
        let what = format_args!("a full density matrix of dimension {}", layout.size());
        check_memory(what, BYTES_PER_STATE * layout.size() as f64, REMEDY)?;
        let generator = equation.terms.generator(layout.levels());
        let all = [&generator].into_iter().chain(&equation.terms.jumps);
        let merged = all.map(|terms: &Vec<Term>| Coefficients::merge(layout, terms));
        let (coefficients, diagonals): (Vec<_>, Vec<_>) = merged.unzip();
        let Some(reached) = Reached::from(layout, &start.indices, &diagonals, most_states)? else {
            return Ok(None);
        };

        // 2. Sort those into sectors, and find the blocks of ρ between them that can fill.
        let pattern =
            |elements: &Vec<Element>| elements.iter().map(|e| (e.row, e.column)).collect();
        let patterns: Vec<Pattern> = reached.elements.iter().map(pattern).collect();
        let sectors = Sectors::new(&reached.indices, &patterns[0]);
        let count = start.indices.len();
        let triangle = (0..count).flat_map(|column| (column..count).map(move |row| (row, column)));
        let occupied = triangle.filter(|&place| start.matrix[place].l1_norm() > negligible);
        let blocks = sectors.blocks(occupied, &patterns[1..]);
        let size = reached.indices.len();
        let skyline = Skyline::new(size, &blocks);
        Self::check_memory(size, skyline.len() as f64)?;

        // 3. Write the operators and the state in that order.
        let mut positions = vec![0; size];
        sectors.order.iter().enumerate().for_each(|(position, &state)| positions[state] = position);
        let assemble =
            |(elements, coefficients)| Restricted::assemble(elements, coefficients, &positions);
        let (operators, mut rows): (Vec<_>, Vec<_>) =
            reached.elements.into_iter().zip(coefficients).map(assemble).unzip();
        let mut rho = Block::flat(skyline.len());
        let values = rho.all_mut();
        for (column, elements) in start.matrix.column_iter().enumerate() {
            for (row, z) in elements.iter().enumerate().filter(|(_, z)| z.l1_norm() > negligible) {
                if let Some(index) = skyline.index(positions[row], positions[column]) {
                    values[index] = z.re + z.im;
                }
            }
        }
        let indices = sectors.order.iter().map(|&state| reached.indices[state]).collect();
        let basis = Arc::new(DensityBasis::new(layout.clone(), indices, skyline.clone()));
        let kernel = Lindbladian::new(skyline, rows.remove(0), rows);
        let phases = vec![C64::ONE; size];
        equation.resize(basis.layout.clone());
        let mut liouvillian = Self { equation, basis, kernel, operators, blocks, phases };
        liouvillian.update(false);
        Ok(Some((liouvillian, rho)))
    }

    /// The part of `equation` that stays within `basis`, which an earlier one has found.
    pub fn on_basis(mut equation: Equation<'a>, basis: Arc<DensityBasis>) -> Result<Self> {
        let (size, skyline) = (basis.indices().len(), basis.skyline().clone());
        Self::check_memory(size, skyline.len() as f64)?;
        let generator = equation.terms.generator(basis.layout.levels());
        let all = [&generator].into_iter().chain(&equation.terms.jumps);
        let (operators, mut rows): (Vec<_>, Vec<_>) =
            all.map(|terms| Restricted::on_basis(&basis, terms)).unzip();
        let kernel = Lindbladian::new(skyline, rows.remove(0), rows);
        equation.resize(basis.layout.clone());
        let (blocks, phases) = (Vec::new(), vec![C64::ONE; size]);
        Ok(Self { equation, basis, kernel, operators, blocks, phases })
    }

    /// Refuses a density matrix of dimension `size` of which `held` values are integrated.
    fn check_memory(size: usize, held: f64) -> Result<()> {
        let what = format_args!("a full density matrix of dimension {size}");
        // Two real copies of all of it, and the rest of the copies of what is held.
        let bytes = 16.0 * ((size as f64).powi(2) + (STATE_COPIES - 1.0) * held);
        check_memory(what, bytes, REMEDY)
    }

    /// Prepares the kernel for a stage in the interaction picture. The phases go into the
    /// operators, which have far fewer elements than ρ.
    pub fn set_stage(&mut self, clock: Clock) -> Result<()> {
        self.equation.set_stage(clock)?;
        let is_turned = self.gather_phases();
        self.update(is_turned);
        Ok(())
    }

    /// Prepares the kernel with the whole generator, of an equation that is constant in its frame.
    pub fn set_constant(&mut self) -> Result<()> {
        self.set_stage(Clock { time: 0.0, elapsed: 0.0, envelope_time: 0.0 })?;
        let energies = self.equation.energies();
        let indices = self.basis.indices();
        // A common energy drops out of the commutator, but would count in its norm.
        let held = || indices.iter().map(|&index| energies[index]);
        let centre =
            held().fold(f64::INFINITY, f64::min).midpoint(held().fold(f64::NEG_INFINITY, f64::max));
        self.kernel.update(|operator, rows| {
            if operator == 0 {
                rows.add_diagonal(|row| -C64::I * (energies[indices[row]] - centre));
            }
        });
        Ok(())
    }

    /// Writes `input`, turned by the phases that the equation last prepared, to `output`.
    pub fn rotate(&mut self, input: &[f64], output: &mut [f64]) {
        if self.gather_phases() {
            self.kernel.rotate(&self.phases, input, output);
        } else {
            output[..input.len()].copy_from_slice(input);
        }
    }

    /// Has the kernel hold `input`, turned by the phases that the equation last prepared. They are
    /// gathered in `scratch`.
    pub fn hold(&mut self, input: &[f64], scratch: &mut Block) {
        self.gather_phases();
        scratch.reshape(self.phases.len(), 1);
        scratch.set_kronecker([&self.phases[..]].into_iter());
        self.kernel.hold(input, scratch);
    }

    /// The phases of the last stage, for each state of the basis.
    pub(super) fn phases(&self) -> &[C64] {
        &self.phases
    }

    /// The state with these `values`, with trace 1.
    pub fn density(&self, values: &[f64]) -> Density {
        Density::normalised(self.basis.clone(), values)
    }

    /// How many elements of ρ can fill.
    pub fn unknowns(&self) -> usize {
        let count = |[rows, columns]: &[Range<usize>; 2]| {
            rows.len() * columns.len() * if rows == columns { 1 } else { 2 }
        };
        self.blocks.iter().map(count).sum()
    }

    /// Where those stand in a state.
    pub fn unknown_places(&self) -> Vec<usize> {
        let skyline = self.kernel.skyline();
        let mut places = Vec::new();
        for [rows, columns] in &self.blocks {
            for (row, column) in rows.clone().flat_map(|r| columns.clone().map(move |c| (r, c))) {
                places.extend(
                    [skyline.index(row, column), skyline.index(column, row)].into_iter().flatten(),
                );
            }
        }
        places.sort_unstable();
        places.dedup();
        places
    }

    /// How many elements the operators have.
    pub fn operator_elements(&self) -> usize {
        self.operators.iter().map(Restricted::len).sum()
    }

    /// Returns whether any phase differs from 1.
    fn gather_phases(&mut self) -> bool {
        let (re, im) = self.equation.phases().column(0);
        for (phase, &index) in self.phases.iter_mut().zip(self.basis.indices()) {
            *phase = C64::new(re[index], im[index]);
        }
        self.phases.iter().any(|phase| *phase != C64::ONE)
    }

    fn update(&mut self, is_turned: bool) {
        let Self { equation, kernel, operators, phases, .. } = self;
        kernel.update(|index, rows| {
            operators[index].write(&equation.signals, is_turned.then_some(phases), rows);
        });
    }
}

impl Reached {
    /// All that `operators` reach from the states `start`, which come first; `None` past `most`.
    fn from(
        layout: &Layout,
        start: &[usize],
        operators: &[Vec<MergedDiagonal>],
        most: usize,
    ) -> Result<Option<Self>> {
        let mut numbers = vec![None; layout.size()];
        start.iter().enumerate().for_each(|(number, &index)| numbers[index] = Some(number));
        let mut indices = start.to_vec();
        let mut elements: Vec<Vec<Element>> = operators.iter().map(|_| Vec::new()).collect();
        let (mut column, mut levels) = (0, vec![0; layout.levels().len()]);
        while let Some(&index) = indices.get(column) {
            if indices.len() > most {
                return Ok(None);
            }
            // A space that is too large is refused long before all of it has been walked.
            if column.is_power_of_two() && Liouvillian::check_memory(indices.len(), 0.0).is_err() {
                Liouvillian::check_memory(layout.size(), (layout.size() as f64).powi(2))?;
            }
            levels
                .iter_mut()
                .enumerate()
                .for_each(|(mode, level)| *level = layout.level(index, mode));
            // K always has a diagonal, where a constant generator puts its energies.
            elements[0].push(Element { row: column, column, coefficient: None, value: C64::ZERO });
            let element = |monomial: &Monomial| monomial.element_within(&levels, layout.levels());
            for (diagonals, elements) in operators.iter().zip(&mut elements) {
                for MergedDiagonal { offset, constant, varying } in diagonals {
                    let parts =
                        constant.iter().map(|(monomial, weight)| weight * element(monomial));
                    let (sum, scale) = parts
                        .fold((C64::ZERO, 0.0), |(sum, scale), z| (sum + z, scale + z.l1_norm()));
                    let sum = if sum.l1_norm() < CANCELLED * scale { C64::ZERO } else { sum };
                    let varying =
                        varying.iter().map(|(monomial, slot)| (Some(*slot), element(monomial)));
                    for (coefficient, value) in
                        varying.chain([(None, sum)]).filter(|part| part.1 != C64::ZERO)
                    {
                        let target = index.wrapping_add_signed(*offset);
                        let row = *numbers[target].get_or_insert_with(|| {
                            indices.push(target);
                            indices.len() - 1
                        });
                        elements.push(Element { row, column, coefficient, value });
                    }
                }
            }
            column += 1;
        }
        Ok(Some(Self { indices, elements }))
    }
}
