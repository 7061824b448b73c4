//! Continuous paths that follow a mean value from one long step to the next.

use num_complex::Complex64 as C64;

use super::picture::turn;

/// The share of a prediction's miss that goes into the velocity; less than 1 damps fast wiggles.
const VELOCITY_GAIN: f64 = 0.7;
/// A velocity is trusted for this many of the usual steps, which covers their ordinary growth.
const FORESIGHT: f64 = 8.0;
/// The weight of the newest step in the running averages.
const RECENCY: f64 = 0.3;

/// The displacement α(t) of each mode and the shift μ(t) of each jump operator, where there is one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Paths {
    pub modes: Vec<Option<Path>>,
    /// If this has an entry for a jump operator, even `None`, its scalar part goes into H.
    pub jumps: Vec<Option<Path>>,
}

impl Paths {
    /// α of each mode at `time`, in the frame; zero where there is no path.
    pub fn displacement(&self, time: f64) -> Vec<C64> {
        self.modes
            .iter()
            .map(|path| path.as_ref().map_or(C64::ZERO, |path| path.at(time)))
            .collect()
    }

    /// Takes over the paths of `other`, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.modes.clone_from(&other.modes);
        self.jumps.clone_from(&other.jumps);
    }

    pub fn is_displaced(&self) -> bool {
        self.modes.iter().any(Option::is_some)
    }

    /// The usual time between two measurements of the modes' paths.
    pub fn usual_step(&self) -> f64 {
        self.modes.iter().flatten().map(|path| path.usual_step).fold(0.0, f64::max)
    }

    /// Aims each mode's path at where its mean will be after `horizon`.
    pub fn steer_modes(&mut self, horizon: f64) {
        self.modes.iter_mut().flatten().for_each(|path| path.steer(horizon, true));
    }

    /// [Measures](Path::measure) each mode's path.
    pub fn measure_modes(&mut self, time: f64, offsets: &[C64], pace: f64) {
        for (path, offset) in self.modes.iter_mut().zip(offsets) {
            path.iter_mut().for_each(|path| path.measure(time, *offset, pace));
        }
    }
}

/// z(t) = (z₀ + v (t − t₀)) e^{−iδ(t − t₀)} in the frame: a straight line while turning freely.
///
/// Any path gives an exact transformation. A good one only makes the run cheaper.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    frame: f64,
    detuning: f64,
    origin: f64,
    value: C64,
    slope: C64,
    /// The mean as last measured, and its estimated velocity.
    mean: C64,
    velocity: C64,
    /// Running averages of |mean − prediction|² and |mean|².
    miss: f64,
    size: f64,
    /// And of the time between measurements.
    usual_step: f64,
}

impl Path {
    /// A path from `start` at `time` that turns at `frequency`, in a frame that turns at `frame`.
    pub fn new(frequency: f64, frame: f64, start: C64, time: f64) -> Self {
        Self {
            frame,
            detuning: frequency - frame,
            origin: time,
            value: start,
            slope: C64::ZERO,
            mean: start,
            velocity: C64::ZERO,
            miss: 0.0,
            usual_step: 0.0,
            size: start.norm_sqr(),
        }
    }

    /// The frequency at which it turns in the laboratory.
    pub fn frequency(&self) -> f64 {
        self.frame + self.detuning
    }

    /// z in the frame at the last measurement.
    pub fn value(&self) -> C64 {
        self.value
    }

    /// z in the frame at `time`.
    pub fn at(&self, time: f64) -> C64 {
        let elapsed = time - self.origin;
        (self.value + self.slope * elapsed) * turn(self.detuning, elapsed)
    }

    /// z in the laboratory, and the part of dz/dt that is not its free turning.
    pub fn in_laboratory(&self, time: f64) -> (C64, C64) {
        if self.value == C64::ZERO && self.slope == C64::ZERO {
            return (C64::ZERO, C64::ZERO);
        }
        let elapsed = time - self.origin;
        let rotation = turn(self.frame, time) * turn(self.detuning, elapsed);
        ((self.value + self.slope * elapsed) * rotation, self.slope * rotation)
    }

    /// An amplitude in the laboratory at `time`, as seen in this path's frame.
    pub fn to_frame(&self, amplitude: C64, time: f64) -> C64 {
        amplitude * turn(self.frame, time).conj()
    }

    /// Takes note that at `time` the mean lies `offset` (in the frame) from the path.
    /// Steps shorter than `pace` count for less, so that they do not amplify wiggles.
    pub fn measure(&mut self, time: f64, offset: C64, pace: f64) {
        let elapsed = time - self.origin;
        let rotation = turn(self.detuning, elapsed);
        self.value = self.at(time);
        let mean = self.value + offset;
        let miss = mean - (self.mean + self.velocity * elapsed) * rotation;
        self.velocity = self.velocity * rotation + miss * (VELOCITY_GAIN / elapsed.max(pace));
        self.miss += RECENCY * (miss.norm_sqr() - self.miss);
        self.usual_step += RECENCY * (elapsed - self.usual_step);
        self.size += RECENCY * (mean.norm_sqr() - self.size);
        (self.origin, self.mean) = (time, mean);
    }

    /// Whether the mean is above `negligible` (squared) and moves smoothly enough to be predicted.
    pub fn is_worth_following(&self, negligible: f64) -> bool {
        self.size > negligible && self.miss < 0.5 * self.size
    }

    /// Aims at where the mean will be after `horizon`, or at zero if not to `follow` it.
    pub fn steer(&mut self, horizon: f64, follow: bool) {
        self.slope = if follow {
            // A velocity that was seen over a kick says nothing of the long wait after it.
            self.velocity * (FORESIGHT * self.usual_step / horizon).min(1.0)
                + (self.mean - self.value) / horizon
        } else {
            -self.value / horizon
        };
    }
}
