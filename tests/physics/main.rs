//! End-to-end tests against closed forms and independent solvers, in one binary to save link time.

mod accuracy;
mod branches;
mod checkpoints;
mod closed_forms;
mod common;
mod gradients;
mod ionization;
mod jobs;
mod laboratory;
mod mean_field;
mod methods;
mod optimisation;
mod pitfalls;
mod properties;
mod random_gradients;
mod random_truncations;
mod rare_events;
mod readout;
mod refusals;
mod rwa;
mod searches;
mod states;
mod stock_models;
mod truncation;
mod validation;
