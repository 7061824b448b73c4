use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz, levels = 5); }
        observables { root = a.pow(0.5); }
    }
}

fn main() {}
