use lrq_core::device;

device! {
    Chip {
        modes { a: Oscillator(frequency = 7 GHz); }
    }
}

fn main() {}
