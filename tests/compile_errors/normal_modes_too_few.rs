use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz); f: Oscillator(frequency = 8 GHz); }
        normal_modes { a, f => lower(levels = 5); }
    }
}

fn main() {}
