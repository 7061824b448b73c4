use lrq_core::device;

device! {
    Chip {
        params { w = 5 GHz g = 1 MHz; }
        modes { q: Qubit(frequency = w); }
    }
}

fn main() {}
