use lrq_core::device;

device! {
    Chip {
        params { kappa = 1 MHz; }
        modes { a: Oscillator(frequency = 7 GHz, levels = 5); }
        dissipators { kapa => a; }
    }
}

fn main() {}
