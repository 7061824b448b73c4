//! The truncation monitor: how hard the state presses on the levels held, along every step.

use super::leak::Leak;
use super::problem::LindbladProblem;
use crate::dynamics::{Equation, Outflow, Rates};
use crate::error::Result;
use crate::model::{Layout, Occupancy};

pub(crate) struct TruncationMonitor {
    /// How many top levels count, by mode; zero for a mode that is kept whole.
    edges: Vec<usize>,
    /// Absent from a run that follows a plan, whose choices are made.
    outflow: Option<Outflow>,
    rates: Vec<Rates>,
    layout: Layout,
    /// The highest population of each basis state of `layout`, and of those of earlier layouts.
    peaks: Vec<f64>,
    earlier: Option<Occupancy>,
    /// By mode, since [`Self::restart`].
    pub leaks: Vec<Leak>,
    elapsed: f64,
    /// The largest modulus of each mode's displacement so far.
    pub fields: Vec<f64>,
    /// The population of each basis state after the last step, not normalised.
    pub populations: Vec<f64>,
}

impl TruncationMonitor {
    pub fn new(
        problem: &LindbladProblem,
        equation: &Equation,
        edges: Vec<usize>,
        is_following: bool,
    ) -> Self {
        let count = edges.len();
        let is_needed = !is_following && problem.end > 0.0 && edges.iter().any(|&edge| edge > 0);
        Self {
            edges,
            outflow: is_needed.then(|| Outflow::new(equation, problem.end)),
            rates: vec![Rates::default(); count],
            layout: equation.layout().clone(),
            peaks: Vec::new(),
            earlier: None,
            leaks: vec![Leak::default(); count],
            elapsed: 0.0,
            fields: vec![0.0; count],
            populations: Vec::new(),
        }
    }

    /// The levels held in this step.
    pub fn levels(&self) -> &[usize] {
        self.layout.levels()
    }

    /// The population of each of them in `mode`, after the last step.
    pub fn marginal(&self, mode: usize) -> Vec<f64> {
        self.layout.marginal(mode, &self.populations)
    }

    /// Begins a new step.
    pub fn restart(&mut self) {
        self.leaks.fill(Leak::default());
        self.elapsed = 0.0;
    }

    /// Takes note of `self.populations`, at the end of a further time `step`.
    pub fn update(&mut self, equation: &Equation, step: f64) -> Result<()> {
        let layout = equation.layout();
        if self.layout != *layout || self.peaks.is_empty() {
            self.earlier = (!self.peaks.is_empty()).then(|| self.occupancy()).transpose()?;
            (self.layout, self.peaks) = (layout.clone(), vec![0.0; layout.size()]);
            self.outflow.iter_mut().try_for_each(|outflow| outflow.resize(equation))?;
        }
        self.peaks.iter_mut().zip(&self.populations).for_each(|(peak, p)| *peak = peak.max(*p));
        if let Some(outflow) = &self.outflow {
            outflow.measure(equation, &self.populations, &mut self.rates);
        }
        self.elapsed += step;
        for (field, path) in self.fields.iter_mut().zip(&equation.paths.modes) {
            *field = field.max(path.as_ref().map_or(0.0, |path| path.value().norm_sqr().sqrt()));
        }
        for (mode, &edge) in self.edges.iter().enumerate().filter(|(_, edge)| **edge > 0) {
            let (rates, edge) = (self.rates[mode], edge.min(layout.levels()[mode] / 2).max(1));
            self.leaks[mode].extend(&Leak {
                top_population: layout.top_population(mode, edge, &self.populations),
                estimate: step * rates.estimate,
                bound: step * rates.bound,
                amplitude: step * rates.coupling.max(0.0).sqrt(),
                jumps: step * rates.jumps,
            });
        }
        Ok(())
    }

    /// The error per unit time that the truncation of `mode` added in this step: at most, or
    /// unless `is_wary` of resonances beyond it, probably.
    pub fn error_rate(&self, mode: usize, is_wary: bool) -> f64 {
        let Leak { estimate, bound, .. } = self.leaks[mode];
        (if is_wary { bound } else { estimate }) / self.elapsed.max(f64::MIN_POSITIVE)
    }

    /// The highest population of each basis state so far.
    pub fn occupancy(&self) -> Result<Occupancy> {
        let latest = Occupancy { layout: self.layout.clone(), peaks: self.peaks.clone() };
        match &self.earlier {
            Some(earlier) => latest.joined(earlier),
            None => Ok(latest),
        }
    }
}
