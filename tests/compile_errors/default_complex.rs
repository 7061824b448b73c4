use lrq_core::device;

device! {
    Chip {
        params { g = i * 1 MHz; }
        modes { q: Qubit(frequency = 5 GHz); }
    }
}

fn main() {}
