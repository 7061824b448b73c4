//! Going between the declared frame and that in which a generator stands still.

use num_complex::Complex64 as C64;

use crate::dynamics::Liouvillian;
use crate::kernels::Block;
use crate::solve::problem::LindbladProblem;
use crate::solve::stationary::Stationary;
use crate::state::{Form, SolverState};

/// The frequency of each mode in both frames, which agree at t = 0.
pub(super) struct Frames {
    declared: Vec<f64>,
    stationary: Vec<f64>,
    turned: Block,
}

impl Frames {
    /// Also takes `rho`, the state at `time`, into the `stationary` frame.
    pub fn enter(
        problem: &LindbladProblem,
        stationary: &Stationary,
        liouvillian: &mut Liouvillian,
        rho: &mut Block,
        time: f64,
    ) -> Self {
        let declared: Vec<f64> = problem.model.modes.iter().map(|mode| mode.frame).collect();
        let mut turned = Block::zeros(rho.rows(), rho.columns());
        liouvillian.equation.set_change_of_frames(&declared, &stationary.frames, time);
        liouvillian.rotate(rho.all(), turned.all_mut());
        std::mem::swap(rho, &mut turned);
        Self { declared, stationary: stationary.frames.clone(), turned }
    }

    /// `rho`, the state at `time`, in the declared frame.
    pub fn leave(&mut self, liouvillian: &mut Liouvillian, rho: &[f64], time: f64) -> SolverState {
        liouvillian.equation.set_change_of_frames(&self.stationary, &self.declared, time);
        liouvillian.rotate(rho, self.turned.all_mut());
        let form = Form::Density(liouvillian.density(self.turned.all()));
        SolverState { form, displacement: vec![C64::ZERO; self.declared.len()] }
    }
}
