use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz, levels = 5); }
        observables { inverse = 1 / a; }
    }
}

fn main() {}
