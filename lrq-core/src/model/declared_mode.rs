//! One declared mode: its checked truncation and its operators.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::expand::{Room, Symbol};
use crate::algebra::{Expansion, Factor, LocalMatrix, Polynomial};
use crate::error::{Error, Result, finite, require};
use crate::limits::{MAX_DENSE_LEVELS, MAX_DIMENSION};
use crate::modes::{Eigenbasis, Oscillator};

#[derive(Clone)]
pub(super) struct DeclaredMode {
    pub name: String,
    pub kind: Kind,
    pub levels: Option<usize>,
}

#[derive(Clone)]
pub(super) enum Kind {
    Oscillator(Oscillator),
    Spectral {
        operators: &'static [&'static str],
        /// How many of those tell one mode of the kind from another.
        telling: usize,
        dimension: Option<usize>,
        eigenbasis: Arc<dyn Fn(usize) -> Result<Eigenbasis> + Send + Sync>,
    },
}

impl DeclaredMode {
    pub fn dimension(&self) -> Option<usize> {
        match self.kind {
            Kind::Spectral { dimension, .. } => dimension,
            Kind::Oscillator(_) => None,
        }
    }

    /// The lowest `levels` of its kind, checked; `None` for an oscillator.
    pub fn eigenbasis(&self, levels: usize) -> Result<Option<Eigenbasis>> {
        let Self { name, kind: Kind::Spectral { operators, eigenbasis, .. }, .. } = self else {
            return Ok(None);
        };
        let unsound = || {
            Error::InvalidDevice(format!(
                "the kind of `{name}` must give {levels} energies and {} finite {levels} × {levels} operators",
                operators.len()
            ))
        };
        // A kind that slices a table may never have been asked for more levels than are declared.
        let basis =
            catch_unwind(AssertUnwindSafe(|| eigenbasis(levels))).map_err(|_| unsound())??;
        let is_sound = |matrix: &DMatrix<C64>| {
            matrix.shape() == (levels, levels) && matrix.iter().all(|z| z.is_finite())
        };
        if basis.energies.len() != levels
            || basis.operators.len() != operators.len()
            || !basis.operators.iter().all(is_sound)
        {
            return Err(unsound());
        }
        for &energy in &basis.energies {
            finite(format_args!("an energy of `{name}`"), energy)?;
        }
        Ok(Some(basis))
    }

    pub fn checked_levels(&self) -> Result<usize> {
        let what = format!("the number of levels of `{}`", self.name);
        let Some(levels) = self.levels.or(self.dimension()) else {
            return Err(Error::invalid(what, "missing", "given, as in `levels = 10`"));
        };
        require(levels > 0, &what, levels, "at least 1")?;
        if let Some(all) = self.dimension() {
            require(
                levels <= all,
                &what,
                levels,
                format_args!("at most {all}, which is all that it has"),
            )?;
        }
        let limit =
            if matches!(self.kind, Kind::Oscillator(_)) { MAX_DIMENSION } else { MAX_DENSE_LEVELS };
        if levels > limit {
            let estimate = format_args!("it is {levels}, and the limit for this kind is {limit}");
            return Err(Error::too_large(what, estimate, "Keep fewer levels"));
        }
        Ok(levels)
    }

    /// The mode's operators. A kind with a spectrum adds its energies to `hamiltonian`.
    pub fn symbol(
        &self,
        index: usize,
        room: &Room,
        hamiltonian: &mut Polynomial,
    ) -> Result<Symbol> {
        let lowering = Polynomial::single(index, Factor::LOWER);
        let mut symbol =
            Symbol { name: self.name.clone(), lowering, index: Some(index), operators: None };
        let (Kind::Spectral { operators: names, dimension, .. }, Some(basis)) =
            (&self.kind, self.eigenbasis(room.space.size)?)
        else {
            return Ok(symbol);
        };
        let band = |band: Option<Factor>| {
            band.map(|band| Polynomial::single(index, band)).unwrap_or_default()
        };
        hamiltonian.add(&band(Factor::band(0, 0..room.known_levels, |k| basis.energies[k].into())));
        if let Some(dimension) = dimension {
            // A finite ladder ends, so its products are those of matrices: σσ† = |0⟩⟨0|.
            symbol.lowering = band(Factor::LOWER.truncated(*dimension));
        }
        // The bands of a mode that is kept whole multiply exactly.
        let operator = |matrix: DMatrix<C64>| match *dimension == Some(room.space.levels) {
            true => Polynomial::from_matrix(index, &matrix).into(),
            false => Expansion::matrix(index, LocalMatrix::new(matrix, room.space)),
        };
        let operators = basis.operators.into_iter().map(operator);
        symbol.operators = Some(names.iter().copied().zip(operators).collect());
        Ok(symbol)
    }
}
