use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz, levels = 5); }
        observables { A = a; }
    }
}

fn main() {}
