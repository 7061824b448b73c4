use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz, levels = 5); }
        observables { square = a ** 2; }
    }
}

fn main() {}
