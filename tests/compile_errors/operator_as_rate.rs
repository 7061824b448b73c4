use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz, levels = 5); }
        dissipators { 1 MHz * a.num() => a; }
    }
}

fn main() {}
