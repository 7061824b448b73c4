//! The package that hosts lrq's examples and benchmarks. The library is `lrq-core`.

/// Makes the code in the manual a set of doctests.
#[cfg(doctest)]
macro_rules! pages {
    ($($name:ident: $path:literal),* $(,)?) => {
        $(#[doc = include_str!($path)] mod $name {})*
    };
}

#[cfg(doctest)]
pages! {
    readme: "../README.md",
    first_device: "../docs/first-device.md",
    language: "../docs/language.md",
    signals: "../docs/signals.md",
    steady_states: "../docs/steady-states.md",
    conventions: "../docs/conventions.md",
    backends: "../docs/backends.md",
    mean_field: "../docs/mean-field.md",
    own_readout: "../docs/own-readout.md",
    optimisation: "../docs/optimisation.md",
    gradients: "../docs/gradients.md",
    sweeps: "../docs/sweeps.md",
    runner: "../docs/runner.md",
    file_formats: "../docs/file-formats.md",
    from_qutip: "../docs/from-qutip.md",
    architecture: "../docs/architecture.md",
}
